import { hpaPlusController } from "../../controllers/hpa-plus/controller.js";
import type { Part } from "./part.js";

export const hpaPlus: Part = { prepare: async () => (context) => [hpaPlusController(context)] };
