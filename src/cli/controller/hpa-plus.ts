import type { Part } from "./part.js";

export const hpaPlus: Part = { prepare: async () => () => [] };
