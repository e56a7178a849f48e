export { capAdvice, type CapPolicy } from "./recommend/capping.js";
export type { Checkpoint } from "./recommend/checkpoint.js";
export { createModel, restoreModel, type UsageModel } from "./recommend/model.js";
export { recommendContainer, type RecommendInput } from "./recommend/recommend.js";
export { ALGORITHMS, configWarnings, parseSettings, PROFILES } from "./recommend/settings.js";
export type { Algorithm, Profile, Settings } from "./recommend/settings.js";
export type { ContainerAdvice, OomKill } from "./api/advice.js";
