import type { Part } from "./part.js";

export const minReplicas: Part = { prepare: async () => () => [] };
