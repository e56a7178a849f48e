import type { Part } from "./part.js";

export const prediction: Part = { prepare: async () => () => [] };
