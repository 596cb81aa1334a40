// A live page asks the server for each frame once it has drawn the last. See live_page.py.

const REST_MS = 100
const PATIENCE_MS = 5000

function followServer(axis, link, mostPicks, afterFrame) {
  const request = {serial: 0, picks: null, feed: null, channel: null, inject: [], goodbye: false}
  const pressedSpan = () => document.querySelector("[data-span][aria-pressed=true]")
  let latest = null // the server's last [start, end, instant]
  let placed = [axis.start, axis.end] // where this script, and not the user, left the axis
  let lateTimer = null
  const shown = {}

  function ask() {
    request.serial += 1
    link.request = JSON.stringify({...request, span_s: Number(pressedSpan().dataset.span)})
    request.inject = []
    if (request.goodbye) return
    lateTimer = setTimeout(showSilence, PATIENCE_MS)
    delayPainting(!request.held)
  }

  // A frame comes in several messages. Painting once, after the last, halves the browser's work.
  function delayPainting(hold_render) {
    for (const figure of figures()) {
      if (figure.x_range === axis) figure.setv({hold_render}, {sync: false})
    }
  }

  function showSilence() {
    document.body.dataset.late = ""
    delayPainting(false)
  }

  function place([start, end]) {
    placed = [start, end]
    axis.setv({start, end})
  }

  function hold(view, zoomed = false) {
    Object.assign(request, {held: view, zoomed})
    delayPainting(false)
    element("pause").textContent = view ? "Resume" : "Pause"
    element("pause").setAttribute("aria-pressed", String(view != null))
  }

  link.properties.reply.change.connect(() => {
    const reply = JSON.parse(link.reply)
    clearTimeout(lateTimer)
    delete document.body.dataset.late
    for (const [id, html] of Object.entries(reply.html)) {
      if (element(id) && shown[id] !== html) renew(element(id), (shown[id] = html))
    }
    // Bokeh frees replaced plots only after a lull, and a live page has none. It has no public
    // call for this, and the page also works without it.
    if (reply.html.picker) link.document._recompute_all_models?.()
    if (reply.window && !request.held) place((latest = reply.window))
    afterFrame()
    delayPainting(false)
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

  // The server need not wait for a hidden tab when the stream ends.
  document.addEventListener("visibilitychange", () => {
    if (document.hidden && !request.goodbye) link.request = JSON.stringify({hidden: true})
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
  element("channels")?.addEventListener("change", ({target}) => (request.channel = target.value))
  element("picker")?.addEventListener("change", ({target}) => {
    const ticked = () => [...element("picker").querySelectorAll(":checked")]
    if (ticked().length > mostPicks) target.checked = false
    // A new trend goes below the others.
    const rank = (box) => Number(box.dataset.rank ?? mostPicks)
    request.picks = ticked()
      .sort((a, b) => rank(a) - rank(b))
      .map((box) => box.value)
  })

  hold(null)
  ask()
  return {
    isZoomed: () => request.zoomed,
    noteZoom() {
      if (axis.start == placed[0] && axis.end == placed[1]) return
      hold([axis.start, axis.end, (axis.start + axis.end) / 2], true)
    },
    reset() {
      hold(null)
      if (latest) place(latest)
    },
  }
}

// New events come in at the top of their list. They must not move the rows that the user reads.
function renew(part, html) {
  const below = part.scrollTop && part.scrollHeight - part.scrollTop
  part.innerHTML = html
  if (below) part.scrollTop = part.scrollHeight - below
}
