// The browser's half of a page. It works the controls, and draws again when the view changes.

const NEAR_PX = 6 // a click this near to an event's mark chooses it

const element = (id) => document.getElementById(id)
const places = () => Bokeh.documents[0].roots().filter(({children}) => children)
const leaves = (model) => model.children?.flatMap(leaves) ?? [model]
const figures = () =>
  places()
    .flatMap(leaves)
    .filter((each) => each.renderers)
const cardOf = ({plot, board}) => document.querySelector(`.card.${plot}[data-board="${board}"]`)

// Return the plots of each board by name. A plot is the facts and parts that board.py gave it.
function boards() {
  const found = {}
  for (const {
    tags: [plot],
  } of places())
    if (plot) (found[plot.board] ??= {})[plot.plot] = plot
  return Object.values(found)
}

function setCaption(plot, notes) {
  const caption = cardOf(plot).querySelector(".caption")
  caption.textContent = caption.title = notes.filter(Boolean).join(" · ")
}

export default function start({axis, link, most_picks}) {
  // What the user looks at: the interval zoomed to, the chosen event and the cursors' instants.
  const look = {zoomed: null, event: null, cursors: []}
  const view = link ? followServer(axis, link, most_picks, drawAll) : standStill(axis)
  const wired = new WeakSet()
  let isDrawing = false

  function drawAll() {
    if (isDrawing) return
    isDrawing = true
    try {
      look.zoomed = view.isZoomed() ? [axis.start, axis.end] : null
      if (!look.zoomed && link) look.cursors = []
      const {event, zoomed} = look
      if (event && (!zoomed || event.end < zoomed[0] || event.start > zoomed[1])) look.event = null
      for (const {trends} of boards()) if (trends) drawTrends(trends, axis)
      for (const figure of figures().filter(({x_range}) => x_range === axis)) {
        fitHeight(figure)
        fadeMarks(figure, axis)
      }
      for (const board of boards()) {
        for (const plot of Object.values(board)) if (!wired.has(plot)) wire(plot)
        drawBoard(board, look)
      }
      markChosenEvent(look.event)
    } finally {
      isDrawing = false
    }
  }

  function moveTo([start, end]) {
    const [low, high] = axis.bounds ?? [-Infinity, Infinity]
    const length = Math.max(end - start, axis.min_interval)
    start = Math.max(Math.min(start, high - length), low)
    axis.setv({start, end: Math.min(start + length, high)})
  }

  function choose(event, part) {
    const {waveform} = boards()[0]
    const margins = {margin_cycles: 5, ...Object.values(boards()[0])[0], ...waveform}
    part ??= !waveform?.store || isKeptWhole(event, waveform) ? "whole" : "start"
    Object.assign(look, {event, cursors: []})
    moveTo(eventView(event, part, margins))
    drawAll()
  }

  function wire(plot) {
    wired.add(plot)
    if (plot.sweep) wireWaveform(plot)
    for (const figure of plot.marks ? plot.figures : []) {
      figure.on_event("tap", (tap) => {
        const event = tappedEvent(plot, figure, tap)
        if (event) choose(event)
      })
    }
  }

  function wireWaveform(plot) {
    const {sweep, fs} = plot
    sweep.change.connect(() => isDrawing || moveTo([sweep.start, sweep.end]))
    for (const figure of plot.figures) {
      figure.on_event("mousemove", ({x}) => drawReadout(plot, x))
      figure.on_event("mouseleave", () => drawReadout(plot, null))
      figure.on_event("tap", ({x}) => {
        if (x < sweep.start || x > sweep.end) return
        if (link) moveTo([sweep.start, sweep.end]) // which holds a running waveform
        look.cursors = withCursorAt(look.cursors, Math.round(x * fs) / fs)
        drawAll()
      })
    }
  }

  function reset() {
    Object.assign(look, {event: null, cursors: []})
    view.reset()
    for (const {x_range} of figures()) if (x_range.tags.includes("resets")) x_range.reset()
    drawAll()
  }

  // What each button with `data-do` does. `shown` is the interval of the waveform next to it.
  const actions = {
    part: ({value}) => choose(look.event, value),
    pan: ({value}, [start, end]) =>
      moveTo([start, end].map((time) => time + value * (end - start))),
    zoom({value}, [start, end]) {
      const [middle, half] = [(start + end) / 2, ((end - start) / 2) * value]
      moveTo([middle - half, middle + half])
    },
    clear: () => (look.cursors = []),
    toggle(button) {
      const isOn = document.body.classList.toggle(button.value)
      for (const each of document.querySelectorAll(`[data-do=toggle][value=${button.value}]`)) {
        each.setAttribute("aria-pressed", String(isOn))
      }
      drawnComponents = new WeakMap()
    },
  }

  document.addEventListener("dblclick", ({target}) => target.closest(".place") && reset())
  document.addEventListener("click", ({target}) => {
    const row = target.closest("tr[data-start]")
    if (row) {
      choose({start: Number(row.dataset.start), end: Number(row.dataset.end)})
      const waveform = cardOf({plot: "waveform", board: row.closest(".card").dataset.board})
      waveform?.scrollIntoView({block: "nearest", behavior: "smooth"})
    }
    if (target.dataset.do) {
      const {board} = target.closest(".card").dataset
      const sweep = boards().find(({waveform}) => waveform?.board == board)?.waveform.sweep ?? axis
      actions[target.dataset.do](target, [sweep.start, sweep.end])
      drawAll()
    }
    const menu = document.querySelector("details.menu[open]")
    if (menu && target.isConnected && !menu.contains(target)) menu.open = false
  })
  element("download")?.addEventListener("click", () => {
    const sources = figures().flatMap(({renderers}) => renderers.map((each) => each.data_source))
    const trends = [...new Set(sources)].filter((source) => source.name == "trends")
    save(shownAsCsv(trends, axis), "pqiflow-trends.csv")
  })
  window.addEventListener("beforeprint", () => fitToPaper(true))
  window.addEventListener("afterprint", () => fitToPaper(false))

  axis.change.connect(() => {
    view.noteZoom()
    drawAll()
  })
  drawAll()
  document.body.dataset.ready = ""
}

function standStill(axis) {
  const whole = {start: axis.start, end: axis.end}
  return {
    isZoomed: () => axis.start != whole.start || axis.end != whole.end,
    noteZoom() {},
    reset: () => axis.setv(whole),
  }
}

// For each plot of components, what it was last drawn from. Fitting and drawing them takes time.
let drawnComponents = new WeakMap()

function drawBoard({waveform, spectrum, phasors, tracks}, look) {
  if (waveform?.store) drawWaveform(waveform, look)
  const plot = spectrum ?? phasors
  if (!plot) return
  const interval = waveform?.store ? intervalToAnalyse(plot, waveform, look) : null
  const origin = [plot.given.data, interval && waveform.store.data, String(interval)]
  if (drawnComponents.get(plot)?.every((part, at) => part === origin[at])) return
  drawnComponents.set(plot, origin)
  const tones = (time) => trackedTones(tracks?.points, time)
  const found = interval
    ? componentsOfSamples(new Samples(waveform), plot.f0, interval, tones)
    : givenComponents(plot)
  if (spectrum) drawSpectrum(spectrum, found)
  if (phasors) drawPhasors(phasors, found)
  if (waveform?.store) fillSource(waveform.band, found?.cycles ? [found] : [])
}

// Return the samples' interval that the spectrum should describe, or null for the graph's own set.
function intervalToAnalyse({given, f0}, {sweep}, look) {
  const chosen = chosenInterval(look, f0)
  if (chosen) return chosen
  const time = given.tags[0]?.time
  if (time != null && (!look.zoomed || (sweep.start <= time && time <= sweep.end))) return null
  return [sweep.start, Math.max(sweep.end, sweep.start + 1 / f0)]
}

function markChosenEvent(event) {
  document.body.classList.toggle("has-event", event != null)
  const times = event && `${event.start},${event.end}`
  for (const row of document.querySelectorAll("tr[data-start]")) {
    row.classList.toggle("chosen", `${+row.dataset.start},${+row.dataset.end}` == times)
  }
}

// Return the event whose mark is nearest to a click: a strip in the trends, or a magnitude's dot.
function tappedEvent({marks}, figure, {sx, sy}) {
  const {x_scale, y_scale} = Bokeh.index.get_one(figure).frame
  const {start, end, duration, magnitude} = marks.data
  const distance = (row) => {
    if (duration)
      return Math.hypot(x_scale.compute(duration[row]) - sx, y_scale.compute(magnitude[row]) - sy)
    const [left, right] = [start[row], end[row]].map((time) => x_scale.compute(time) - sx)
    return left < 0 && right > 0
      ? Math.min(-left, right, NEAR_PX)
      : Math.min(Math.abs(left), Math.abs(right))
  }
  const [row] = [...start.keys()].sort((a, b) => distance(a) - distance(b))
  return row != null && distance(row) <= NEAR_PX ? {start: start[row], end: end[row]} : null
}

// The browser prints before Bokeh would notice the paper's width, so the plots are drawn at once.
function fitToPaper(isPrinting) {
  document.body.classList.toggle("on-paper", isPrinting)
  const views = [...Bokeh.index.all_views()]
  for (const view of views) view.after_resize?.()
  for (const view of views) view.repaint?.()
  // Chromium prints the empty layer of the zoom box as white, over the plot.
  for (const view of views) view.overlays?.el?.style.setProperty("opacity", isPrinting ? 0 : 1)
}
