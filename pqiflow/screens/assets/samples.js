// The samples that a page holds: runs without a break, as kept_samples.py gives them.

class Samples {
  constructor({store, fs, channels}) {
    this.fs = fs
    this.columns = channels.map(({name}) => store.data[name])
    let offset = 0
    // Sample number n of a run is at `column[n + shift]`.
    this.runs = (store.tags[0]?.runs ?? []).map(([first, length]) => {
      offset += length
      return {first, stop: first + length, shift: offset - length - first}
    })
  }

  // Return the parts of the runs that lie in an interval, with `spare` more samples at each end.
  within(start_s, end_s, spare = 0) {
    const first = Math.ceil(start_s * this.fs - 1e-6) - spare
    const stop = Math.floor(end_s * this.fs + 1e-6) + 1 + spare
    return this.runs
      .map((run) => ({...run, first: Math.max(run.first, first), stop: Math.min(run.stop, stop)}))
      .filter((run) => run.first < run.stop)
  }

  covers(start_s, end_s) {
    const [run] = this.within(start_s, end_s)
    return run != null && run.stop - run.first >= (end_s - start_s) * this.fs - 2
  }

  // Return each channel's value at the sample nearest to an instant.
  at(time_s) {
    const number = Math.round(time_s * this.fs)
    const run = this.runs.find(({first, stop}) => first <= number && number < stop)
    return this.columns.map((column) => (run ? column[number + run.shift] : NaN))
  }

  // Return lines to draw. Each `group` of samples gives its two extremes, unless it is 1.
  lines(start_s, end_s, group) {
    const [time, lines] = [[], this.columns.map(() => [])]
    for (const {first, stop, shift} of this.within(start_s, end_s, 1)) {
      if (time.length) breakLines(time, lines)
      for (let number = first; number < stop; number += group) {
        const last = Math.min(number + group, stop) - 1
        time.push(...(group > 1 ? [number, last] : [number]).map((each) => each / this.fs))
        this.columns.forEach((column, channel) => {
          if (group > 1) lines[channel].push(...extremes(column, number + shift, last + shift))
          else lines[channel].push(column[number + shift])
        })
      }
    }
    return {time, lines}
  }

  // Return a line along the highest values of each `group` of samples, and one along the lowest.
  envelopes(start_s, end_s, group) {
    const [time, lines] = [[], this.columns.map(() => [])]
    for (const {first, stop, shift} of this.within(start_s, end_s, group)) {
      for (const pick of [Math.max, Math.min]) {
        for (let number = first; number < stop; number += group) {
          const from = Math.max(Math.min(number, stop - group), first) // the last group is whole too
          const last = Math.min(from + group, stop) - 1
          time.push((from + last) / 2 / this.fs)
          this.columns.forEach((column, channel) => {
            lines[channel].push(pick(...extremes(column, from + shift, last + shift)))
          })
        }
        breakLines(time, lines)
      }
    }
    return {time, lines}
  }
}

function breakLines(time, lines) {
  time.push(time.at(-1))
  for (const line of lines) line.push(NaN)
}

// Return the lowest and the highest of some values, in the order in which they come.
function extremes(values, first, last) {
  let [low, high] = [first, first]
  for (let at = first + 1; at <= last; at++) {
    if (values[at] < values[low] || Number.isNaN(values[low])) low = at
    if (values[at] > values[high] || Number.isNaN(values[high])) high = at
  }
  return [values[Math.min(low, high)], values[Math.max(low, high)]]
}
