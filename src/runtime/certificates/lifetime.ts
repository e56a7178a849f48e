import { DAY, durationBetween } from "../../units/duration.js";

export const USUAL_LIFETIME_SECONDS = 90 * DAY;
const LEAST_SECONDS = 10;
const MOST_SECONDS = 3650 * DAY;

export const parseLifetime = durationBetween(LEAST_SECONDS, MOST_SECONDS);
