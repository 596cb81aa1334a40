// The browser's half of a page. It scales the plots, works the controls and, on a live page,
// asks the server for each frame once it has drawn the last.

const REST_MS = 100
const PATIENCE_MS = 5000

const element = (id) => document.getElementById(id)
const leaves = (model) => model.children?.flatMap(leaves) ?? [model]
const figures = () => Bokeh.documents[0].roots().flatMap(leaves).filter((leaf) => leaf.renderers)

export default function start({axis, link, most_picks}) {
  const view = link ? followServer(axis, link, most_picks, fitAll) : standStill(axis)

  function fitAll() {
    for (const figure of figures()) {
      if (figure.x_range !== axis) continue
      fitHeight(figure, axis)
      fadeMarks(figure, axis)
    }
  }

  axis.change.connect(() => {
    view.noteZoom()
    fitAll()
  })
  fitAll()

  document.addEventListener("dblclick", (event) => {
    if (!event.target.closest(".place")) return
    view.reset()
    for (const {x_range} of figures()) {
      if (x_range.tags.includes("resets")) x_range.reset()
    }
  })
  document.addEventListener("click", (event) => {
    const row = event.target.closest("tr[data-start]")
    if (row) {
      const [start, end] = [Number(row.dataset.start), Number(row.dataset.end)]
      const margin = Math.max(0.1, 0.4 * (end - start))
      const [low, high] = axis.bounds ?? [-Infinity, Infinity]
      axis.setv({start: Math.max(low, start - margin), end: Math.min(high, end + margin)})
      element("trends")?.scrollIntoView({block: "nearest", behavior: "smooth"})
    }
    const menu = document.querySelector("details.menu[open]")
    if (menu && event.target.isConnected && !menu.contains(event.target)) menu.open = false
  })
  element("download")?.addEventListener("click", () => {
    const sources = figures().flatMap(({renderers}) => renderers.map((each) => each.data_source))
    const trends = [...new Set(sources)].filter((source) => source.name == "trends")
    save(shownAsCsv(trends, axis), "pqiflow-trends.csv")
  })
  document.body.dataset.ready = ""
}

function standStill(axis) {
  const whole = {start: axis.start, end: axis.end}
  return {noteZoom() {}, reset: () => axis.setv(whole)}
}

function followServer(axis, link, mostPicks, afterFrame) {
  const request = {serial: 0, held: null, picks: null, feed: null, inject: [], goodbye: false}
  const pressedSpan = () => document.querySelector("[data-span][aria-pressed=true]")
  let latest = null // the server's last [start, end, instant]
  let placed = [axis.start, axis.end] // where this script, and not the user, left the axis
  let lateTimer = null
  const shown = {}
  const showSilence = () => (document.body.dataset.late = "")

  function ask() {
    request.serial += 1
    link.request = JSON.stringify({...request, span_s: Number(pressedSpan().dataset.span)})
    request.inject = []
    if (!request.goodbye) lateTimer = setTimeout(showSilence, PATIENCE_MS)
  }

  function place([start, end]) {
    placed = [start, end]
    axis.setv({start, end})
  }

  function hold(view) {
    request.held = view
    element("pause").textContent = view ? "Resume" : "Pause"
    element("pause").setAttribute("aria-pressed", String(view != null))
  }

  link.properties.reply.change.connect(() => {
    const reply = JSON.parse(link.reply)
    clearTimeout(lateTimer)
    delete document.body.dataset.late
    for (const [id, html] of Object.entries(reply.html)) {
      if (element(id) && shown[id] !== html) element(id).innerHTML = shown[id] = html
    }
    // Bokeh frees replaced plots only after a lull, and a live page has none.
    if (reply.html.picker) link.document._recompute_all_models?.()
    if (reply.window && !request.held) place((latest = reply.window))
    afterFrame()
    document.body.dataset.frame = reply.serial
    if (reply.ended) {
      request.goodbye = true
      latest = reply.window
      document.body.dataset.ended = ""
      for (const control of document.querySelectorAll(".needs-server")) control.inert = true
      ask()
    } else {
      // A hidden tab gets no animation frames, and so costs the server nothing.
      setTimeout(() => requestAnimationFrame(ask), REST_MS)
    }
  })

  window.addEventListener("pqiflow-lost", () => {
    clearTimeout(lateTimer)
    if (request.goodbye) return
    showSilence()
    const reload = (response) => response.ok && location.reload()
    setInterval(() => fetch("favicon.ico", {cache: "no-store"}).then(reload, () => {}), PATIENCE_MS)
  })

  element("pause").addEventListener("click", () => hold(request.held ? null : latest))
  document.addEventListener("click", ({target}) => {
    if (target.dataset.inject) request.inject.push(target.dataset.inject)
    if (target.dataset.span) {
      pressedSpan().setAttribute("aria-pressed", "false")
      target.setAttribute("aria-pressed", "true")
    }
    if (target.dataset.span || target.dataset.inject) hold(null)
  })
  element("feeds")?.addEventListener("change", ({target}) => (request.feed = target.value))
  element("picker")?.addEventListener("change", ({target}) => {
    const ticked = () => [...element("picker").querySelectorAll(":checked")]
    if (ticked().length > mostPicks) target.checked = false
    // A new trend goes below the others.
    const rank = (box) => Number(box.dataset.rank ?? mostPicks)
    request.picks = ticked().sort((a, b) => rank(a) - rank(b)).map((box) => box.value)
  })

  ask()
  return {
    noteZoom() {
      if (axis.start == placed[0] && axis.end == placed[1]) return
      hold([axis.start, axis.end, (axis.start + axis.end) / 2])
    },
    reset() {
      hold(null)
      if (latest) place(latest)
    },
  }
}

// Scale a figure to the values in view, in round steps, so that it does not twitch.
function fitHeight(figure, axis) {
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
  const marks = figure.renderers.find(({glyph}) => glyph.type == "VStrip")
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
  const thinned = sources.some((source) => source.tags[0]?.thinned)
  const rows = []
  for (const {data, tags} of sources) {
    const step = tags[0]?.thinned ? 2 : 1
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
