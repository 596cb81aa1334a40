// The spectrum, the table of harmonics and the phasors. Each draws one set of components: a list of
// {channel, order, frequency, rms, phase, between}, where `channel` counts along `plot.channels`.

const LEAST_ORDERS = 16
const WORTH_ROOM_PERCENT = 0.5 // the axis grows to take in a component this large
const ROOM_HELD_S = 3
const LABELS_ACROSS = 14
const LABEL_GAP_PX = 15

// Return the set that the graph gave, or null.
function givenComponents({given}) {
  const {time, in_bands} = given.tags[0] ?? {}
  if (time == null || !given.data.rms) return null
  const columns = Object.entries(given.data)
  const rows = Array.from(given.data.rms, (_, row) =>
    Object.fromEntries(columns.map(([name, values]) => [name, values[row]])),
  )
  return {rows, time, in_bands}
}

function describeComponents(found, {clock}) {
  if (!found) return "none for this instant"
  if (!found.cycles) return `at ${instantText(found.time, clock)}`
  return `${found.cycles} cycle${found.cycles > 1 ? "s" : ""} from ${instantText(found.start, clock)}`
}

// Return the rows with their channel's name, and their share of its fundamental.
function withShares(found, channels) {
  const rows = found?.rows ?? []
  const firsts = rows.filter(({order, between}) => order == 1 && !between)
  const fundamental = Object.fromEntries(firsts.map(({channel, rms}) => [channel, rms || NaN]))
  return rows.map((row) => ({
    ...row,
    channel: channels[row.channel].name,
    percent: (100 * row.rms) / fundamental[row.channel],
  }))
}

function fillSource(source, rows) {
  const names = Object.keys(source.data)
  source.data = Object.fromEntries(names.map((name) => [name, rows.map((row) => row[name])]))
}

function drawSpectrum(plot, found) {
  const rows = withShares(found, plot.channels)
  const colours = Object.fromEntries(plot.channels.map(({name, colour}) => [name, colour]))
  const large = rows.filter((row) => row.percent > plot.floor_percent && row.channel != "in")
  if (found) makeRoom(plot, large, found.time ?? found.start)
  for (const {channels, bars, tones} of plot.panels) {
    const own = large.filter(({channel}) => channels.includes(channel))
    fillSource(
      bars,
      own
        .filter(({between}) => !between)
        .map((row) => ({
          ...row,
          place:
            row.frequency +
            (channels.indexOf(row.channel) - (channels.length - 1) / 2) * plot.bar_hz,
          colour: colours[row.channel],
        })),
    )
    fillSource(
      tones,
      labelled(
        own.filter(({between}) => between),
        plot,
        found?.in_bands,
      ),
    )
  }
  const key = found?.in_bands ? "◆ band between two orders" : "◆ interharmonic, Hz"
  setCaption(plot, [describeComponents(found, plot), large.some((row) => row.between) && key])
  const table = cardOf(plot).querySelector(".harmonic-table")
  if (table.offsetParent) fillTable(table, harmonicTable(plot, rows, found?.in_bands))
}

// Label the strongest tones, as far as there is room.
function labelled(tones, {frequencies, label_percent}, inBands) {
  const room = (frequencies.end - frequencies.start) / LABELS_ACROSS
  const taken = []
  return tones
    .sort((a, b) => b.percent - a.percent)
    .map((tone) => {
      const fits = taken.every((hz) => Math.abs(tone.frequency - hz) > room)
      if (fits) taken.push(tone.frequency)
      const label = fits ? toneLabel(tone, inBands) : ""
      return {...tone, label, leader: fits ? label_percent : NaN}
    })
}

// The middle of a band is not the frequency of the tone in it.
function toneLabel({order, frequency}, inBands) {
  return inBands ? `${Math.floor(order)}–${Math.floor(order) + 1}` : frequency.toFixed(1)
}

// Widen the axis at once, and narrow it after a while. Neither undoes a zoom.
function makeRoom({frequencies, f0}, rows, time) {
  const large = rows.filter(({percent}) => percent > WORTH_ROOM_PERCENT)
  const orders = largestSize(large.map(({frequency}) => frequency)) / f0
  const end = Math.max(LEAST_ORDERS, 4 * Math.ceil((orders + 1) / 4)) * f0
  const [before, neededAt] = [frequencies.reset_end ?? 0, frequencies.tags[1] ?? -Infinity]
  if (end < before && Math.abs(time - neededAt) <= ROOM_HELD_S) return
  const isWhole = frequencies.start <= -f0 / 4 && frequencies.end >= before
  const whole = {reset_start: -f0 / 4, reset_end: end, tags: [frequencies.tags[0], time]}
  frequencies.setv(isWhole ? {...whole, end} : whole, {sync: false})
}

function harmonicTable({channels, floor_percent}, rows, inBands) {
  const byKey = new Map()
  for (const row of rows) {
    const key = row.between ? `tone ${row.frequency.toFixed(2)}` : row.order
    byKey.set(key, {...byKey.get(key), [row.channel]: row})
  }
  const unitOf = Object.fromEntries(channels.map(({name, unit}) => [name, unit]))
  const sizes = (unit) => rows.filter((row) => unitOf[row.channel] == unit).map(({rms}) => rms)
  const writers = {V: inUnit(largestSize(sizes("V")), "V"), A: inUnit(largestSize(sizes("A")), "A")}
  const rms = (row) => writers[unitOf[row.channel]](row.rms)
  const angle = (row) => (Number.isFinite(row.phase) ? `${fixed(row.phase, 1)}°` : "")
  const percent = (value, channel) => (channel == "in" ? NO_VALUE : `${fixed(value, 2)} %`)
  const cells = (line, write) =>
    channels.map(({name}) => (line?.[name] ? write(line[name]) : NO_VALUE))
  const thd = ({channel}) => {
    const own = rows.filter((row) => row.channel == channel && row.order > 1 && !row.between)
    return percent(Math.hypot(...own.map((row) => row.percent)), channel)
  }
  const first = byKey.get(1)
  const table = [
    ["Order", "Hz", ...channelHeadings(channels)],
    ["1", fixed(Object.values(first ?? {})[0]?.frequency, 2), ...cells(first, rms)],
    ["angle", "", ...cells(first, angle)],
    [{text: "THD", title: "of the whole orders from 2"}, "", ...cells(first, thd)],
  ]
  const others = [...byKey.values()]
    .filter((line) => line != first)
    .map((line) => [Object.values(line), line])
  for (const [all, line] of others.sort(([a], [b]) => a[0].frequency - b[0].frequency)) {
    if (!all.some((row) => row.percent > floor_percent && row.channel != "in")) continue
    const {order, frequency, between, sweep, growth} = all[0]
    const name = !between
      ? String(order || "DC")
      : `◆ ${inBands ? toneLabel(all[0], true) : fixed(order, 2)}`
    const title =
      between &&
      Number.isFinite(sweep) &&
      `sweep ${fixed(sweep, 2)} Hz/s, growth ${fixed(growth, 3)} 1/s`
    const share = (row) => ({
      text: row.channel == "in" ? rms(row) : percent(row.percent),
      title: `${rms(row)} ${angle(row)}`,
    })
    table.push([name, {text: fixed(frequency, 2), title}, ...cells(line, share)])
  }
  return table
}

function drawPhasors(plot, found) {
  const known = (found?.rows ?? []).filter(
    ({order, between, rms, phase}) => order == 1 && !between && rms > 0 && Number.isFinite(phase),
  )
  fillSource(
    plot.arrows,
    known.map(({channel, rms, phase}) => {
      const {name, unit, colour} = plot.channels[channel]
      const alike = known.filter((row) => plot.channels[row.channel].unit == unit)
      const longest = largestSize(alike.map((row) => row.rms))
      const isInner = unit == "A" && alike.length < known.length
      const length = (rms / longest) * (isInner ? plot.current_radius : 1)
      const angle = (phase * Math.PI) / 180
      // A current's label stands to one side, clear of its voltage's arrow.
      const labelAngle = angle - (isInner ? 0.9 : 0)
      return {
        x: length * Math.cos(angle),
        y: length * Math.sin(angle),
        label_x: LABEL_GAP_PX * Math.cos(labelAngle),
        label_y: -LABEL_GAP_PX * Math.sin(labelAngle),
        heading: angle - Math.PI / 2,
        degrees: phase,
        label: channelLabel(name),
        rms: inUnit(longest, unit)(rms),
        colour,
        fill: unit == "V" ? colour : plot.card,
        width: isInner ? 1.2 : 2.2,
      }
    }),
  )
  setCaption(plot, [describeComponents(found, plot)])
}

// Return the frequencies of the tracks' tones at an instant, the strongest first.
function trackedTones(points, time_s) {
  if (!points || points.tags[0]?.in_bands) return []
  const {time, frequency, sweep, percent, track} = points.data
  const distance = (row) => Math.abs(time[row] - time_s)
  const nearest = new Map()
  for (let row = 0; row < time.length; row++) {
    const known = nearest.get(track[row])
    if (distance(row) < (known == null ? 0.3 : distance(known))) nearest.set(track[row], row)
  }
  const rows = [...nearest.values()].sort((a, b) => percent[b] - percent[a])
  return rows.map((row) => frequency[row] + (sweep[row] || 0) * (time_s - time[row]))
}
