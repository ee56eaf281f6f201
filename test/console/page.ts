import { join } from 'node:path';
import type { Page } from 'playwright-core';

// What a user does and sees on the console's pages.

export const region = (page: Page, name: string) => page.getByRole('region', { name, exact: true });
export const press = (page: Page, name: string) => page.getByRole('button', { name, exact: true }).click();
export const shows = (page: Page, text: string) => page.getByText(text).first().waitFor();

/** With REFIT_SCREENSHOTS naming a folder, keeps a picture of the page. */
export async function picture(page: Page, name: string) {
  if (process.env.REFIT_SCREENSHOTS)
    await page.screenshot({ path: join(process.env.REFIT_SCREENSHOTS, `${name}.png`) });
}

export const editor = (page: Page) => page.getByRole('textbox', { name: 'Request' });
export const markedLines = (page: Page) =>
  page.locator('.cm-line:has(.cm-lintRange-error)').allTextContents();

/** Pastes over all of the editor's text. */
export async function write(page: Page, request: string | object) {
  const text = typeof request === 'string' ? request : JSON.stringify(request, undefined, 2);
  await editor(page).click();
  await page.evaluate((copied) => navigator.clipboard.writeText(copied), text);
  for (const key of ['Control+a', 'Control+v']) await page.keyboard.press(key);
}

export async function plan(page: Page, request: string | object) {
  await write(page, request);
  await page.keyboard.press('Control+Enter');
}

/** Types over the first line that holds a text. */
export async function rewriteLine(page: Page, text: string, line: string) {
  await page.locator('.cm-line', { hasText: text }).first().click();
  for (const key of ['End', 'Shift+Home']) await page.keyboard.press(key);
  await page.keyboard.insertText(line);
}

export async function choose(page: Page, action: string) {
  await press(page, 'Actions');
  await press(page, action);
}
