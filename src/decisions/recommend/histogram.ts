/** How values map to buckets. The order of operations is VPA's, which its digits and Crane's depend on. */
export interface Buckets {
  readonly count: number;
  indexOf(value: number): number;
  start(index: number): number;
}

export function linearBuckets(size: number, maxValue: number): Buckets {
  const count = Math.ceil(maxValue / size) + 1;
  return {
    count,
    indexOf: (value) => Math.min(count - 1, Math.trunc(value / size)),
    start: (index) => index * size,
  };
}

const GROWTH = 1.05;
const LOG_GROWTH = Math.log(GROWTH);

/** Each bucket is 5% wider than the one before. */
export function exponentialBuckets(firstSize: number, maxValue: number): Buckets {
  const position = (value: number) => Math.log((value * (GROWTH - 1)) / firstSize + 1) / LOG_GROWTH;
  const count = Math.ceil(position(maxValue)) + 1;
  return {
    count,
    indexOf: (value) => (value < firstSize ? 0 : Math.min(count - 1, Math.trunc(position(value)))),
    start: (index) => (firstSize * (GROWTH ** index - 1)) / (GROWTH - 1),
  };
}

/** The upper edge of a bucket. The last one has none, and answers with its start. */
export function upperEdge(buckets: Buckets, index: number): number {
  return buckets.start(Math.min(index + 1, buckets.count - 1));
}

/** Weights by bucket. Only buckets in use take memory. */
export class Histogram {
  /** Index, weight, index, weight, ... in order of index: one flat array is far smaller than a Map. */
  private cells: number[] = [];

  add(index: number, weight: number): void {
    const { cells } = this;
    let low = 0;
    let high = cells.length >> 1;
    while (low < high) {
      const middle = (low + high) >> 1;
      if (cells[2 * middle]! < index) low = middle + 1;
      else high = middle;
    }
    if (2 * low < cells.length && cells[2 * low] === index) cells[2 * low + 1]! += weight;
    // A copy has no spare capacity, which would be half of a model's memory.
    else this.cells = cells.toSpliced(2 * low, 0, index, weight);
  }

  /** Visits the buckets in use, lowest first. */
  forEach(visit: (index: number, weight: number) => void): void {
    const { cells } = this;
    for (let at = 0; at < cells.length; at += 2) visit(cells[at]!, cells[at + 1]!);
  }

  merge(other: Histogram, scale: number): void {
    other.forEach((index, weight) => this.add(index, weight * scale));
  }

  totalWeight(): number {
    let total = 0;
    this.forEach((_, weight) => (total += weight));
    return total;
  }

  /** The bucket in which the weight, summed from below, reaches `fraction` of the total. 0 when empty. */
  percentileBucket(fraction: number): number {
    const { cells } = this;
    const threshold = fraction * this.totalWeight();
    let sum = 0;
    for (let at = 0; at < cells.length; at += 2) {
      sum += cells[at + 1]!;
      if (sum >= threshold) return cells[at]!;
    }
    return cells.at(-2) ?? 0;
  }
}
