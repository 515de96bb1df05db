import assert from "node:assert/strict";
import { join } from "node:path";

import type { Page } from "playwright-core";

import { scratch } from "./support.js";

export const PHONE = { viewport: { width: 360, height: 740 } };

/** Checks that the page fits its width. With LIMBIC_SCREENSHOTS, it also leaves a picture there. */
export async function look(page: Page, name: string): Promise<void> {
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), name);
  const folder = process.env.LIMBIC_SCREENSHOTS;
  if (folder) await page.screenshot({ path: join(folder, `${name}.png`), fullPage: true });
}

export function sees(page: Page, text: string | RegExp): Promise<void> {
  return page.getByText(text).filter({ visible: true }).first().waitFor({ timeout: 60_000 });
}

/** Presses a download's button, and gives the file's path. */
export async function save(page: Page, name: string): Promise<string> {
  const button = page.getByRole("button", { name, exact: true });
  const [download] = await Promise.all([page.waitForEvent("download"), button.press("Enter")]);
  const path = join(scratch(), download.suggestedFilename());
  await download.saveAs(path);
  return path;
}
