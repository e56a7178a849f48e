import type { Part } from "./part.js";

export const ehpa: Part = {
  addOptions: (command) => void command.option("--hpa-route <route>"),
  prepare: async () => () => [],
};
