// The components of a few whole cycles of samples. This lets a page without a server show the
// phasors and the spectrum of any event. The result tables do not come from here.

const MOST_CYCLES = 10
const MOST_FITTED_SAMPLES = 8192 // fewer cycles are taken at high sample rates
const HIGHEST_ORDER = 50
// Two tones can be told apart if they differ by this many periods over the window.
const LEAST_PERIODS_APART = 0.9

// Fit the whole cycles in the middle of an interval, or return null if it holds none.
// `tonesNear(time)` gives the frequencies of the interharmonics that the graph found there.
function componentsOfSamples(samples, f0, [start_s, end_s], tonesNear) {
  const {fs} = samples
  const length = ({first, stop}) => stop - first
  const [part] = samples.within(start_s, end_s).sort((a, b) => length(b) - length(a))
  if (!part) return null
  const run = samples.runs.find(({shift}) => shift == part.shift)
  const middle = (part.first + part.stop) / 2
  const f1 = frequencyNear(samples, run, middle, f0)
  const affordable = Math.max(Math.floor((MOST_FITTED_SAMPLES * f1) / fs), 1)
  const inside = Math.floor(((length(part) + 1) * Math.max(f0, f1)) / fs)
  const cycles = Math.min(inside, MOST_CYCLES, affordable)
  const count = Math.ceil((cycles * fs) / f1 - 0.01)
  const first = Math.min(Math.max(Math.round(middle - count / 2), run.first), run.stop - count)
  if (!cycles || first < run.first) return null

  const highest = Math.min(HIGHEST_ORDER, Math.floor((fs / f1 - 0.98) / 2))
  const frequencies = Array.from({length: highest}, (_, at) => (at + 1) * f1)
  for (const hz of tonesNear(middle / fs)) {
    const neighbours = [0, fs / 2, ...frequencies]
    const isApart = neighbours.every(
      (each) => Math.abs(hz - each) * count >= LEAST_PERIODS_APART * fs,
    )
    if (isApart && 2 * frequencies.length + 3 <= count) frequencies.push(hz)
  }
  const offset = first + run.shift
  const columns = samples.columns.map((column) => column.slice(offset, offset + count))
  const fits = fitSines(
    columns,
    frequencies.map((hz) => (2 * Math.PI * hz) / fs),
  )
  const rows = asComponents(fits, frequencies, highest)
  return rows.length ? {rows, cycles, start: first / fs, end: (first + count) / fs} : null
}

// As in the components table, a phase is that of a sine, against the first channel's fundamental.
function asComponents(fits, frequencies, highest) {
  const reference = Math.atan2(fits[0][2], fits[0][1]) || 0
  const rows = fits.flatMap((fit, channel) => [
    {channel, order: 0, frequency: 0, rms: Math.abs(fit[0]), phase: fit[0] < 0 ? 180 : 0},
    ...frequencies.map((frequency, at) => {
      const [sine, cosine, between] = [fit[2 * at + 1], fit[2 * at + 2], at >= highest]
      const order = between ? frequency / frequencies[0] : at + 1
      const turns = between ? NaN : (Math.atan2(cosine, sine) - order * reference) / (2 * Math.PI)
      const rms = Math.hypot(sine, cosine) / Math.SQRT2
      return {channel, order, frequency, rms, phase: 360 * (turns - Math.round(turns)), between}
    }),
  ])
  return rows.filter(({rms}) => Number.isFinite(rms))
}

// Measure how far the phase of the first three channels advances in a cycle. The median passes
// over a jump of the phase.
function frequencyNear({columns, fs}, run, middle, f0) {
  const [hop, size] = [Math.round(fs / f0), Math.round((3 * fs) / f0)]
  const phasorsFrom = (first) =>
    columns.slice(0, 3).map((column) => {
      let [real, imaginary] = [0, 0]
      for (let at = 0; at < size; at++) {
        const value = column[first + at + run.shift] * Math.sin((Math.PI * at) / size) ** 2
        const angle = (2 * Math.PI * f0 * (first + at - middle)) / fs
        real += value * Math.cos(angle)
        imaginary -= value * Math.sin(angle)
      }
      return [real, imaginary]
    })
  const phasors = []
  const stop = Math.min(run.stop, middle + 8 * hop)
  for (let at = Math.max(run.first, Math.round(middle) - 8 * hop); at + size <= stop; at += hop) {
    phasors.push(phasorsFrom(at))
  }
  const advances = phasors.slice(1).map((later, before) => {
    let [real, imaginary] = [0, 0]
    later.forEach(([x, y], channel) => {
      const [earlierX, earlierY] = phasors[before][channel]
      real += x * earlierX + y * earlierY
      imaginary += y * earlierX - x * earlierY
    })
    return Math.atan2(imaginary, real)
  })
  const sorted = advances.filter(Number.isFinite).sort((a, b) => a - b)
  const f1 = f0 + (sorted[sorted.length >> 1] * fs) / (2 * Math.PI * hop)
  return Math.abs(f1 / f0 - 1) < 0.2 ? f1 : f0 // a dead line has no frequency
}

// Least squares. For each column, return its constant, then each step's sine and cosine.
function fitSines(columns, radiansPerSample) {
  const count = columns[0].length
  const wave = (shape) => Float64Array.from({length: count}, (_, at) => shape(at))
  const basis = [
    wave(() => 1),
    ...radiansPerSample.flatMap((step) =>
      [Math.sin, Math.cos].map((f) => wave((at) => f(step * at))),
    ),
  ]
  // The Cholesky factor of the normal equations.
  const lower = basis.map(() => new Float64Array(basis.length))
  basis.forEach((one, row) => {
    for (let column = 0; column <= row; column++) {
      const rest = dot(one, basis[column], count) - dot(lower[row], lower[column], column)
      lower[row][column] = column < row ? rest / lower[column][column] : Math.sqrt(rest)
    }
  })
  return columns.map((values) => {
    const solved = new Float64Array(basis.length)
    const wide = Float64Array.from(values)
    basis.forEach((one, row) => {
      solved[row] = (dot(one, wide, count) - dot(lower[row], solved, row)) / lower[row][row]
    })
    for (let row = basis.length - 1; row >= 0; row--) {
      solved[row] /= lower[row][row]
      for (let above = 0; above < row; above++) solved[above] -= lower[row][above] * solved[row]
    }
    return solved
  })
}

function dot(one, other, count) {
  let sum = 0
  for (let at = 0; at < count; at++) sum += one[at] * other[at]
  return sum
}
