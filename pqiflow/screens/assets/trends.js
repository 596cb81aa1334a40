// Scaling the plots over time, and saving the trends.

// The thinned rows of each source that is showing a close-up in their place.
const setAside = new WeakMap()

// Show the whole rows around an event while the view lies inside them, and say if rows are thinned.
function drawTrends(plot, axis) {
  const {rows, close_ups} = plot
  if (!rows) return
  if (setAside.get(rows)?.shown !== rows.data) setAside.delete(rows) // the server has sent new ones
  const thinned = setAside.get(rows)?.thinned ?? rows.data
  const {time} = close_ups.data
  const slack = (axis.end - axis.start) / 50
  let [first, shown] = [0, thinned]
  for (const count of close_ups.tags) {
    if (time[first] <= axis.start + slack && axis.end - slack <= time[first + count - 1]) {
      const columns = Object.entries(close_ups.data)
      shown = Object.fromEntries(
        columns.map(([name, all]) => [name, all.slice(first, first + count)]),
      )
      break
    }
    first += count
  }
  if (shown !== rows.data) rows.setv({data: shown}, {sync: false})
  if (shown === thinned) setAside.delete(rows)
  else setAside.set(rows, {thinned, shown: rows.data})
  cardOf(plot).querySelector(".thinned").hidden = !isThinned(rows)
}

const isThinned = (source) => source.tags[0]?.thinned && !setAside.has(source)

// Scale a figure to the values in view, in round steps, so that it does not twitch.
function fitHeight(figure) {
  const axis = figure.x_range
  let [low, high] = [Infinity, -Infinity]
  for (const {glyph, data_source} of figure.renderers) {
    const [time, values] = [data_source.data.time, data_source.data[glyph.y?.field]]
    if (!time || !values) continue
    for (let row = 0; row < time.length; row++) {
      // A line crosses the edge of the view on its way to the next point.
      const reach = glyph.type == "Line" ? 1 : 0
      if ((time[row + reach] ?? time[row]) < axis.start) continue
      if ((time[row - reach] ?? time[row]) > axis.end) continue
      if (values[row] < low) low = values[row]
      if (values[row] > high) high = values[row]
    }
  }
  if (low > high) return
  const {least_span, floor} = figure.tags[0]
  const span = Math.max(1.2 * (high - low), least_span * Math.max(-low, high)) || 1
  const step = 2 ** Math.floor(Math.log2(span / 6))
  let start = Math.floor((low + high - span) / 2 / step) * step
  const end = Math.ceil((low + high + span) / 2 / step) * step
  if (floor && low >= 0) start = Math.max(start, -0.04 * end)
  const range = figure.y_range
  const stillFits = range.start < low && high < range.end && range.end - range.start < 1.6 * span
  if (!stillFits) range.setv({start, end})
}

// Many event marks would hide the trends behind them.
function fadeMarks(figure, axis) {
  const marks = figure.renderers.find(({data_source}) => data_source.name == "event marks")
  if (!marks) return
  const {start, end} = marks.data_source.data
  const inView = [...start].filter((time, row) => time <= axis.end && end[row] >= axis.start)
  const line_alpha = inView.length > 300 ? 0.04 : inView.length > 40 ? 0.12 : 0.35
  if (marks.glyph.line_alpha.value != line_alpha) {
    marks.glyph.setv({line_alpha: {value: line_alpha}}, {sync: false})
  }
}

// Thinned trends hold each interval's extremes, which are written as such and not as rows.
function shownAsCsv(sources, axis) {
  const thinned = sources.some(isThinned)
  const rows = []
  for (const source of sources) {
    const {data, tags} = source
    const step = isThinned(source) ? 2 : 1
    for (let first = 0; first < data.time.length; first += step) {
      const last = first + step - 1
      if (data.time[last] < axis.start || data.time[first] > axis.end) continue
      const [start, end] = [data.time[first], data.time[last]].map((time) => +time.toFixed(7))
      const row = thinned ? {start, end} : {time: start}
      for (const [column, values] of Object.entries(data)) {
        if (column == "time") continue
        const name = column.replace(/^true /, "true_")
        const pair = [values[first], values[last]].map((value) => +value.toPrecision(7))
        if (!thinned) row[name] = pair[0]
        else [row[`${name}_min`], row[`${name}_max`]] = [Math.min(...pair), Math.max(...pair)]
      }
      rows.push(tags[0].supply ? {...row, supply: tags[0].supply} : row)
    }
  }
  const names = [...new Set(rows.flatMap(Object.keys))]
  const lines = [names, ...rows.map((row) => names.map((name) => row[name]))]
  return lines.map((cells) => `${cells.map(asCell).join(",")}\n`).join("")
}

function asCell(value) {
  if (typeof value != "string") return Number.isFinite(value) ? value : ""
  // A spreadsheet would run text that starts like a formula.
  const text = /^\s*[=+\-@]/.test(value) ? `'${value}` : value
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text
}

function save(text, name) {
  const anchor = document.createElement("a")
  anchor.href = URL.createObjectURL(new Blob([text], {type: "text/csv"}))
  anchor.download = name
  anchor.click()
  setTimeout(() => URL.revokeObjectURL(anchor.href), 60_000)
}
