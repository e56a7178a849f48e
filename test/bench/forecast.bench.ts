// The time of a fit beside that of dsp, and the quality of `davit forecast` on real traces beside Crane's.
import { forecast, type ForecastAlgorithm } from "../../src/decisions/forecast/forecast.js";
import { HOUR, MINUTE } from "../../src/units/duration.js";
import { quietWeekends, synthetic } from "../decisions/forecast/series.js";
import { median, report } from "./figures.js";
import { runJudge } from "./judge.js";

const MIN_SPEED_UP = 10;
const ROUNDS = 11;
const series = synthetic(quietWeekends, { days: 15, step: MINUTE, noise: 0.1 });

function fitMs(algorithm: ForecastAlgorithm) {
  const startMs = performance.now();
  if (forecast(series, { horizonSeconds: HOUR, algorithm }).points.length === 0)
    throw new Error(`${algorithm} gave no forecast`);
  return performance.now() - startMs;
}

const rounds = Array.from({ length: ROUNDS }, () => ({ dsp: fitMs("dsp"), davit: fitMs("davit") }));
for (const name of ["dsp", "davit"] as const)
  console.log(`${name}: ${median(rounds.map((each) => each[name])).toFixed(0)} ms a fit`);
const speedUp = median(rounds.map(({ dsp, davit }) => dsp / davit));
report(
  `${speedUp.toFixed(0)} times as fast as dsp, the median of ${ROUNDS} (target: ${MIN_SPEED_UP})`,
  speedUp >= MIN_SPEED_UP,
);
runJudge("forecast.mjs", "load");
