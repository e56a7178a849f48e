// How the cost of a backtest grows, and whether its figures on real traces are the judge's.
import { replaySeries } from "../../src/cli/backtest/from-series.js";
import { recommendContainers, recommendWithBacktest } from "../../src/controllers/recommender/containers.js";
import { parseBacktestSettings } from "../../src/decisions/recommend/backtest/settings.js";
import { DAY } from "../../src/units/duration.js";
import { compareWithJudge, hasJudge, judgeOutput, PRINTED_PRECISION } from "../decisions/recommend/backtest/judge.js";
import { seriesOf, taskOf } from "../decisions/recommend/backtest/support.js";
import { modelOf, samplesOf } from "../decisions/recommend/usage.js";
import { referencePath } from "../support/reference-data.js";
import { median, report } from "./figures.js";

const synthetic = (days: number) => ({
  count: (days * DAY) / 60,
  cpuCores: (minute: number) => 1.1 + Math.sin(minute / 229) * Math.cos(minute),
  memoryBytes: (minute: number) => 5e8 + 1e8 * Math.sin(minute / 229),
});

function cpuMs(work: () => unknown, repeats = 1) {
  const once = () => {
    const before = process.cpuUsage();
    for (let count = 0; count < repeats; count++) work();
    const { user, system } = process.cpuUsage(before);
    return (user + system) / 1000 / repeats;
  };
  return median(Array.from({ length: 7 }, once));
}

const [short, long] = [60, 240].map((days) => {
  const series = seriesOf([synthetic(days)]);
  return cpuMs(() => replaySeries(series, parseBacktestSettings({})));
});
const times = `${short.toFixed(0)} ms for 60 days of minutes, ${long.toFixed(0)} ms for 240`;
report(`${times}: ${(long / short).toFixed(1)} times (target: under 6; quadratic would be 16)`, long / short < 6);

const { model, settings, now } = modelOf({}, samplesOf([synthetic(14)]));
const [alone, tested] = [recommendContainers, recommendWithBacktest].map((decide) =>
  cpuMs(() => decide(taskOf(settings), { models: new Map([["app", model]]), reasons: [] }, now), 200),
);
const costs = `a container's advice takes ${alone.toFixed(2)} ms, and ${tested.toFixed(2)} ms with its backtest`;
report(`${costs}: ${(tested / alone).toFixed(1)} times (target: under 10)`, tested / alone < 10);

if (hasJudge) {
  const folder = referencePath("traces", "usage");
  const pairs = await compareWithJudge(folder, await judgeOutput(folder));
  const apart = pairs.filter(({ judged, own }) => !(Math.abs(judged - own) <= PRINTED_PRECISION));
  if (apart.length > 0) console.table(apart);
  report(
    `${pairs.length - apart.length} of ${pairs.length} figures are the judge's`,
    pairs.length > 0 && apart.length === 0,
  );
} else {
  console.log("skipped: set DAVIT_REFERENCE_DATA to the folder that holds judge/ and traces/");
}
