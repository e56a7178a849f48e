import type { WorkloadRecommendation } from "../../../api/analysis/recommended-value.js";
import { backtestRecent, rateConfidence } from "../../../decisions/recommend/backtest/recent.js";
import { modelBefore } from "../../../decisions/recommend/model.js";
import type { WorkloadUsage } from "../../../usage/history.js";
import { advise, type ResourceTask } from "../containers.js";

/** The advice, each container's with its backtest and confidence. Past days are decided as the present is. */
export function recommendWithBacktest(task: ResourceTask, usage: WorkloadUsage, now: number): WorkloadRecommendation {
  const { settings } = task.assignment;
  const past = new Map<number, WorkloadRecommendation>();
  const adviceAt = (time: number) => {
    if (!past.has(time)) {
      const models = new Map([...usage.models].map(([name, model]) => [name, modelBefore(settings, model, time)]));
      const oomKills = task.oomKills.filter((kill) => kill.time < time);
      past.set(time, advise({ ...task, oomKills }, { ...usage, models }, time));
    }
    return past.get(time);
  };
  return new Map(
    [...advise(task, usage, now)].map(([name, advice]) => {
      const model = usage.models.get(name);
      const backtest = model ? backtestRecent(model, settings, now, (time) => adviceAt(time)?.get(name)?.target) : {};
      const wasOomKilled = task.oomKills.some(({ container }) => container === name);
      return [name, { ...advice, backtest, ...rateConfidence(backtest, wasOomKilled) }];
    }),
  );
}
