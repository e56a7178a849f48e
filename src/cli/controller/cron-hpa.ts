import { CronHpaController } from "../../controllers/cron-hpa/controller.js";
import type { Part } from "./part.js";

export const cronHpa: Part = { prepare: async () => (context) => [new CronHpaController(context)] };
