/** Samples in the order in which they were read. They are kept outside the heap, 16 bytes each. */
export class Samples {
  private times = new Float64Array(8);
  private values = new Float64Array(8);
  private length = 0;
  private ascending = true;

  add(time: number, value: number): void {
    const { length } = this;
    if (length === this.times.length) {
      this.times = grown(this.times);
      this.values = grown(this.values);
    }
    if (length > 0 && time <= (this.times[length - 1] ?? 0)) this.ascending = false;
    this.times[length] = time;
    this.values[length] = value;
    this.length++;
  }

  /**
   * The samples in time order, each time once. Of several values for one time the highest is kept, which is safe
   * and does not depend on the order of the rows; `conflicts` counts the others.
   */
  sorted(): { times: Float64Array; values: Float64Array; conflicts: number } {
    const times = this.times.subarray(0, this.length);
    const values = this.values.subarray(0, this.length);
    if (this.ascending) return { times, values, conflicts: 0 };
    const timeAt = (index: number) => times[index] ?? 0;
    const valueAt = (index: number) => values[index] ?? 0;
    const order = Array.from(times.keys()).sort((a, b) => timeAt(a) - timeAt(b) || valueAt(b) - valueAt(a));
    const kept: number[] = [];
    let conflicts = 0;
    for (const index of order) {
      const last = kept.at(-1);
      if (last === undefined || timeAt(last) !== timeAt(index)) kept.push(index);
      else if (valueAt(last) !== valueAt(index)) conflicts++;
    }
    return { times: new Float64Array(kept.map(timeAt)), values: new Float64Array(kept.map(valueAt)), conflicts };
  }
}

function grown(array: Float64Array): Float64Array<ArrayBuffer> {
  const larger = new Float64Array(Math.ceil(array.length * 1.5));
  larger.set(array);
  return larger;
}
