// Replays real traces through the built `davit recommend`, beside the default rules of Crane, VPA and KRR.
import { runJudge } from "./judge.js";

runJudge("right-sizing.mjs", "usage");
