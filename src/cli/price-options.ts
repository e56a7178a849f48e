import { Option, type Command } from "commander";
import { DEFAULT_PRICES, type Prices } from "../decisions/recommend/prices.js";
import { InputError, quote } from "../units/errors.js";
import { addOptionGroup } from "./options.js";

export interface PriceFlags {
  readonly cpuPrice?: string;
  readonly memoryPrice?: string;
  readonly currency?: string;
}

const PRICE = /^(\d{1,9}(\.\d{0,12})?|\.\d{1,12})$/;
const CURRENCY = /^[^\p{C}\p{Z}]{1,12}$/u;

export function addPriceOptions(command: Command): Command {
  const { perCoreHour, perGibHour, currency } = DEFAULT_PRICES;
  return addOptionGroup(command, "Prices:", [
    new Option("--cpu-price <price>", `price of a core for an hour (default: ${perCoreHour})`),
    new Option("--memory-price <price>", `price of a GiB for an hour (default: ${perGibHour})`),
    new Option("--currency <label>", `shown beside costs; nothing is converted (default: ${currency})`),
  ]);
}

function parsePrice(flag: string, text: string | undefined, fallback: number): number {
  if (text === undefined) return fallback;
  if (PRICE.test(text)) return Number(text);
  throw new InputError(`${flag}: ${quote(text)} is not a price; write a plain number with a point, like ${fallback}`);
}

export function pricesFromOptions({ cpuPrice, memoryPrice, currency = DEFAULT_PRICES.currency }: PriceFlags): Prices {
  if (!CURRENCY.test(currency)) {
    throw new InputError(`--currency: ${quote(currency)} is not a label; write one word of up to 12 signs, like EUR`);
  }
  return {
    perCoreHour: parsePrice("--cpu-price", cpuPrice, DEFAULT_PRICES.perCoreHour),
    perGibHour: parsePrice("--memory-price", memoryPrice, DEFAULT_PRICES.perGibHour),
    currency,
  };
}
