import type { Part } from "./part.js";

export const cronHpa: Part = { prepare: async () => () => [] };
