// Numbers and instants as a reader sees them, in the same form as wording.py gives.

const NO_VALUE = "–"
const PREFIXES = {"-2": "µ", "-1": "m", 0: "", 1: "k", 2: "M", 3: "G"}

function fixed(value, decimals) {
  if (!Number.isFinite(value)) return NO_VALUE
  return (+value.toFixed(decimals)).toFixed(decimals).replace("-", "−")
}

// Return a function that writes values up to `largest`, all in one unit.
function inUnit(largest, unit) {
  const power = largest > 0 ? Math.min(Math.max(Math.floor(Math.log10(largest) / 3), -2), 3) : 0
  const decimals = Math.max(4 - ((largest || 0) / 1000 ** power).toFixed(0).length, 0)
  return (value) => {
    const text = fixed(value / 1000 ** power, decimals)
    return text == NO_VALUE ? text : `${text} ${PREFIXES[power]}${unit}`
  }
}

function instantText(time, {origin_s, on_clock, long_run_s}, decimals = 3) {
  if (!on_clock && time < long_run_s) return `${fixed(time, decimals)} s`
  const total = +(time + origin_s).toFixed(decimals)
  const two = (number) => String(Math.floor(number)).padStart(2, "0")
  const hours = on_clock ? two((total / 3600) % 24) : Math.floor(total / 3600)
  const fraction = (total % 1).toFixed(decimals).slice(1)
  return `${hours}:${two((total / 60) % 60)}:${two(total % 60)}${fraction}`
}

const channelLabel = (name) => name[0].toUpperCase() + name.slice(1)

function largestSize(values) {
  let largest = 0
  for (const value of values) if (Math.abs(value) > largest) largest = Math.abs(value)
  return largest
}

// Fill a table. The first row holds the headings. A cell is text, or {text, colour, title}.
function fillTable(table, rows) {
  table.replaceChildren()
  rows.forEach((cells, number) => {
    const section = number ? (table.tBodies[0] ?? table.createTBody()) : table.createTHead()
    const row = section.insertRow()
    cells.forEach((cell, column) => {
      const added = row.appendChild(document.createElement(number && column ? "td" : "th"))
      added.textContent = cell.text ?? cell
      added.className = column ? "number" : ""
      added.style.color = cell.colour ?? ""
      if (cell.title) added.title = cell.title
    })
  })
}
