import { getHeapStatistics } from "node:v8";

/** What the heap may grow to. Node makes it about half of a container's limit, unless --max-old-space-size is given. */
export const heapLimitBytes = (): number => getHeapStatistics().heap_size_limit;
