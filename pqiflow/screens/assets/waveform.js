// The waveform with its readout and cursors. `plot` holds the parts from plots/waveform.py.

const MOST_WAVE_POINTS = 4000
const MOST_DRAWN_CYCLES = 150 // more would merge into a band, in which one phase hides the others

function drawWaveform(plot, look) {
  const {sweep, store, channels} = plot
  const {rest, about, triggered} = store.tags[0] ?? {}
  const [start, end] = look.zoomed ?? rest ?? []
  if (start == null) return // the server's next frame will tell
  sweep.setv({start, end, tags: triggered && !look.zoomed ? ["triggered"] : []}, {sync: false})
  const samples = new Samples(plot)
  const count = (end - start) * plot.fs
  const group = count > MOST_WAVE_POINTS ? Math.ceil((2 * count) / MOST_WAVE_POINTS) : 1
  const isDense = (end - start) * plot.f0 > MOST_DRAWN_CYCLES
  const {time, lines} = isDense
    ? samples.envelopes(start, end, Math.max(group, Math.ceil((1.1 * plot.fs) / plot.f0)))
    : samples.lines(start, end, group)
  plot.drawn.data = {time, ...Object.fromEntries(channels.map(({name}, at) => [name, lines[at]]))}
  plot.figures.filter(({tags}) => tags.length).forEach(fitHeight)

  const notes = [look.zoomed ? "" : about]
  if (look.zoomed && !triggered && !samples.covers(start, end)) {
    notes.push(time.length ? "only part of these samples is shown" : "these samples are not kept")
  }
  if (time.length && isDense) notes.push("the peaks of each cycle; zoom in to see the wave")
  else if (time.length && group > 1) notes.push("zoom in to see each sample")
  setCaption(plot, [...notes, plot.status_note])
  drawCursors(plot, samples, look.cursors)
}

// Return a function for each channel that writes its values: voltages in one unit, currents in one.
function channelWriters({channels, drawn}) {
  const sizes = channels.map(({name}) => largestSize(drawn.data[name]))
  const largest = (unit) => Math.max(...sizes.filter((_, at) => channels[at].unit == unit))
  return channels.map(({unit}) => inUnit(largest(unit), unit))
}

const sampleInstant = ({clock, fs}, time) => instantText(time, clock, Math.ceil(Math.log10(fs)) + 1)

function drawCursors(plot, samples, cursors) {
  const top = plot.figures[0].y_range.end
  plot.cursors.data = {
    at: cursors,
    label: [..."AB"].slice(0, cursors.length),
    top: cursors.map(() => top),
  }
  const table = cardOf(plot).querySelector(".cursors")
  if (!cursors.length) return table.replaceChildren()
  const writers = channelWriters(plot)
  const written = (values) => values.map((value, at) => writers[at](value))
  const values = cursors.map((time) => samples.at(time))
  const rows = cursors.map((time, at) => [
    "AB"[at],
    sampleInstant(plot, time),
    ...written(values[at]),
  ])
  if (cursors.length == 2) {
    const apart_s = cursors[1] - cursors[0]
    const title = `${fixed(apart_s * plot.f0, 3)} cycles, or ${fixed(1 / Math.abs(apart_s), 2)} Hz`
    const differences = values[1].map((value, at) => value - values[0][at])
    rows.push(["B − A", {text: `${fixed(1000 * apart_s, 3)} ms`, title}, ...written(differences)])
  }
  fillTable(table, [["Cursor", "Time", ...channelHeadings(plot.channels)], ...rows])
}

const channelHeadings = (channels) =>
  channels.map(({name, colour}) => ({text: channelLabel(name), colour}))

// Show the samples under the pointer, or nothing if `time` is null.
function drawReadout(plot, time) {
  const readout = cardOf(plot).querySelector(".readout")
  if (time == null) return readout.replaceChildren()
  const [writers, values] = [channelWriters(plot), new Samples(plot).at(time)]
  readout.replaceChildren(sampleInstant(plot, Math.round(time * plot.fs) / plot.fs))
  plot.channels.forEach(({name, colour}, at) => {
    const value = readout.appendChild(document.createElement("output"))
    Object.assign(value, {textContent: writers[at](values[at]), title: channelLabel(name)})
    value.style.color = colour
  })
}

// The first click places cursor A and the second B. A later one moves the nearer of the two.
function withCursorAt(cursors, time) {
  if (cursors.length < 2) return [...cursors, time]
  const [a, b] = cursors
  return Math.abs(time - a) < Math.abs(time - b) ? [time, b] : [a, time]
}

// Return the interval that shows an event's `start`, its `end` or the `whole` of it.
function eventView({start, end}, part, {f0, margin_cycles, end_cycles}) {
  const [margin, inside] = [margin_cycles / f0, end_cycles / f0]
  if (part == "start") return [start - margin, start + inside]
  return part == "end" ? [end - inside, end + margin] : [start - margin, end + margin]
}

function isKeptWhole({start, end}, plot) {
  return (end - start) * plot.f0 <= plot.whole_cycles || new Samples(plot).covers(start, end)
}

// Return the interval that the cursors or the chosen event ask to have analysed, or null.
function chosenInterval({cursors, event, zoomed}, f0) {
  const cycle = 1 / f0
  if (cursors.length) {
    const first = Math.min(...cursors)
    return [first, Math.max(...cursors, first + cycle)]
  }
  if (!event || !zoomed) return null
  const cycles = (event.end - event.start) * f0
  // A step has no inside, so the cycle after it is taken.
  if (cycles < 1) return [event.end + cycle / 8, event.end + (9 * cycle) / 8]
  // An RMS value looks one cycle back, so the ends of a dip are uncertain by that much.
  const trim = Math.min((cycles - 1) / 2, 1.25) * cycle
  const [start, end] = [event.start + trim, event.end - trim]
  const inView = [Math.max(start, zoomed[0]), Math.min(end, zoomed[1])]
  return inView[1] - inView[0] >= cycle ? inView : [start, end]
}
