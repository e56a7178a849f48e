import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium, type Browser, type BrowserContextOptions } from "playwright-core";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];

function findChromium() {
  const onPath = (process.env.PATH ?? "").split(delimiter).flatMap((folder) => NAMES.map((name) => join(folder, name)));
  const found = process.env.DAVIT_TEST_CHROMIUM || onPath.find(existsSync);
  if (found === undefined) throw new Error("Chromium is not on the PATH; install it, or set DAVIT_TEST_CHROMIUM");
  return found;
}

/** Real, headless Chromium. The caller closes it. */
export const launchBrowser = () =>
  chromium.launch({ executablePath: findChromium(), args: ["--disable-gpu", "--disable-quic"] });

/**
 * Opens `url`, a server's or a file's, in a context of its own. `problems` gathers script errors, dialogs, breaches
 * of the content security policy, and requests for anything outside the page's origin, which are not sent.
 */
export async function openPage(browser: Browser, url: string, options: BrowserContextOptions = {}) {
  const viewport = { width: 1280, height: 800 };
  const page = await browser.newPage({ viewport, locale: "en-US", timezoneId: "UTC", ...options });
  const problems: string[] = [];
  const home = new URL(url);
  const isForeign = (other: URL) =>
    home.protocol === "file:" ? other.pathname !== home.pathname : other.origin !== home.origin;
  await page.route(isForeign, (route) => {
    problems.push(`a request for ${route.request().url()}`);
    return route.abort();
  });
  page.on("pageerror", (error) => problems.push(error.message));
  page.on("console", (message) => {
    if (/Content Security Policy|Trusted/.test(message.text())) problems.push(message.text());
  });
  page.on("dialog", (dialog) => {
    problems.push(`a dialog: ${dialog.message()}`);
    void dialog.dismiss();
  });
  await page.goto(url);
  return { page, problems };
}
