import { chromium } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { freePort } from "../../test/support/processes.ts";
import { answering, serve } from "../../test/support/servers.ts";
import { missing, which } from "../../test/support/tools.ts";

const FLAGS = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];
const TOKEN = "0123456789abcdef";
const MARKUP = "<img/src=x><b>bold</b>.example.org.";
const LONG = `${"x".repeat(63)}.${"y".repeat(63)}.example.org.`;

describe.skipIf(missing("chromium"))("in a browser", () => {
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: which("chromium"), args: FLAGS });
  }, 60_000);
  afterAll(() => browser?.close());

  async function visit(options = "", view = {}) {
    const port = await freePort();
    const backend = answering((r) => ({ answers: [{ name: r.qname, type: "A", ttl: 300, data: "192.0.2.1" }] }));
    const server = await serve(`. {\ndashboard 127.0.0.1:${port} {\n${options}\n}\ncache\nbackend\n}`, { backend });
    for (const name of ["www.example.org.", "www.example.org.", MARKUP, LONG]) await server.ask(name);
    const page = await browser.newPage(view);
    onTestFinished(() => page.close());
    const problems = [];
    page.on("pageerror", (error) => problems.push(error.message));
    page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
    page.on("request", (request) => new URL(request.url()).port === String(port) || problems.push(request.url()));
    await page.goto(`http://127.0.0.1:${port}/`);
    return { server, page, problems, shown: (text) => page.getByText(text, { exact: true }).first().waitFor() };
  }

  test("shows names as text, filters, flushes, and says when the server is gone", async () => {
    const { server, page, problems, shown } = await visit();
    await shown(MARKUP);
    expect(await page.locator("main img, main b").count()).toBe(0);
    expect(await page.locator(".plot svg").count()).toBe(4);
    expect(await page.locator("#blocks .link").allTextContents()).toEqual(["dashboard", "cache", "backend"]);

    await page.getByLabel("Filter").fill("www cache");
    await page.locator("#recent tr:only-child", { hasText: "www.example.org." }).waitFor();

    await page.getByLabel("Name to flush").fill("www.example.org");
    await page.getByRole("button", { name: "Flush name" }).click();
    await shown("Removed 1 entry.");
    page.once("dialog", (dialog) => dialog.accept());
    await page.getByRole("button", { name: "Flush all" }).click();
    await shown("Removed 2 entries.");
    await shown("0 entries");
    expect(problems).toEqual([]);

    await server.stop();
    await shown("No connection");
  });

  test("asks for the token, and fits a narrow, dark screen", async () => {
    const { page, shown } = await visit(`token ${TOKEN}`, {
      viewport: { width: 380, height: 700 },
      colorScheme: "dark",
    });
    await page.getByLabel("Token").fill("wrong");
    await page.keyboard.press("Enter");
    await shown("That is not the token.");
    await page.getByLabel("Token").fill(TOKEN);
    await page.keyboard.press("Enter");
    await shown(LONG);
    const looks = "[document.documentElement.scrollWidth, getComputedStyle(document.body).backgroundColor]";
    expect(await page.evaluate(looks)).toEqual([380, "rgb(18, 22, 26)"]);
  });
});
