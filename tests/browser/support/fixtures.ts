import { join } from "node:path";
import { AxeBuilder } from "@axe-core/playwright";
import {
  test as base,
  expect,
  type BrowserContext,
  type Locator,
  type Page,
} from "@playwright/test";
import { Centre, type UserName } from "./centre";
import { LOOPBACK, setting } from "./processes";
import { writeMicrophone } from "./tones";

interface DeskOptions {
  microphone?: boolean;
  /** Another gateway than the centre's. */
  url?: string;
  /** The one other origin that the page may ask. */
  tiles?: string;
}

interface Fixtures {
  /** Opens the console in a browser of its own, and signs in by keyboard if a name is given. */
  desk: (name?: UserName, options?: DeskOptions) => Promise<Page>;
}

export const test = base.extend<Fixtures, { centre: Centre }>({
  centre: [
    // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from here.
    async ({}, use) => {
      const centre = new Centre();
      try {
        await centre.open();
        await use(centre);
      } finally {
        await centre.close();
      }
    },
    { scope: "worker", timeout: 180_000 },
  ],

  launchOptions: [
    async ({ centre }, use) => {
      const microphone = join(centre.folder, "microphone.wav");
      writeMicrophone(microphone);
      const args = [
        "--use-fake-device-for-media-stream",
        `--use-file-for-fake-audio-capture=${microphone}`,
        "--deny-permission-prompts",
        // WebRTC may use loopback, and announces nothing by multicast. No name resolves.
        "--allow-loopback-in-peer-connection",
        "--disable-features=WebRtcHideLocalIpsWithMdns,MediaRouter,DialMediaRouteProvider",
        `--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE ${LOOPBACK}`,
        "--disable-quic",
        "--disable-gpu",
      ];
      await use({ executablePath: setting("CHROMIUM"), args });
    },
    { scope: "worker" },
  ],

  desk: async ({ browser, centre }, use, info) => {
    const contexts: BrowserContext[] = [];
    const faults: string[] = [];
    await use(async (name, { microphone = true, url = centre.url, tiles } = {}) => {
      const context = await browser.newContext({ permissions: microphone ? ["microphone"] : [] });
      contexts.push(context);
      // Noise suppression would take a steady tone for noise.
      await context.addInitScript(() => localStorage.setItem("mayday.filtering", "false"));
      if (process.env.CONSOLE_DIST) await serveFrom(process.env.CONSOLE_DIST, context);
      const page = await context.newPage();
      watch(page, [new URL(url).origin, tiles], faults);
      await page.goto(url);
      await expect(page.getByLabel("Name")).toBeFocused();
      if (name) await signIn(page, name, centre.password);
      return page;
    });
    if (info.status !== "passed") console.log(centre.logs());
    for (const context of contexts) await context.close();
    await centre.tidy();
    expect(faults).toEqual([]);
  },
});

/** Puts a newer build of the page in place of the one in the binary, under the gateway's policy. */
async function serveFrom(dist: string, context: BrowserContext): Promise<void> {
  // Chromium does not know that a page which is served this way is on loopback.
  await context.grantPermissions(["local-network-access"]);
  await context.route("**/assets/*", (route) =>
    route.fulfill({ path: join(dist, new URL(route.request().url()).pathname) }),
  );
  await context.route(/^http:\/\/[^/]+\/$/, async (route) => {
    const policy = (await route.fetch()).headers()["content-security-policy"] ?? "";
    const headers = { "content-security-policy": policy };
    await route.fulfill({ path: join(dist, "index.html"), headers });
  });
}

/** Whatever a test is about, its page must not throw, break its policy, or ask another host. */
function watch(page: Page, origins: (string | undefined)[], faults: string[]): void {
  page.on("pageerror", (error) => faults.push(error.stack ?? error.message));
  page.on("dialog", (dialog) => faults.push(`a script opened a dialog: ${dialog.message()}`));
  page.on("console", (message) => {
    const refusal = message.text().startsWith("Failed to load resource");
    if (message.type() === "error" && !refusal) faults.push(message.text());
  });
  page.on("request", (request) => {
    if (!origins.includes(new URL(request.url()).origin))
      faults.push(`it asked for ${request.url()}`);
  });
}

/** Types into one field after another, and presses Enter. */
export async function fillIn(page: Page, ...fields: string[]): Promise<void> {
  for (const [index, text] of fields.entries()) {
    if (index > 0) await page.keyboard.press("Tab");
    await page.keyboard.insertText(text);
  }
  await page.keyboard.press("Enter");
}

export async function signIn(page: Page, name: string, password: string): Promise<void> {
  await fillIn(page, name, password);
  await expect(page.getByRole("banner").getByText("Live", { exact: true })).toBeVisible();
}

/** Takes the next case by its key, and waits for the voice. */
export async function takeNext(page: Page): Promise<void> {
  await expect(page.getByRole("button", { name: "Take next" })).toBeEnabled();
  await page.keyboard.press("t");
  await expect(ownCall(page)).toBeVisible();
}

/** Presses Tab until the control has the focus, so it is known to be within the keyboard's reach. */
export async function tabTo(control: Locator): Promise<void> {
  const hasFocus = () => control.evaluate((element) => element === document.activeElement);
  for (let stops = 0; stops < 20 && !(await hasFocus()); stops++)
    await control.page().keyboard.press("Tab");
  await expect(control).toBeFocused();
}

export const button = (page: Page, name: string) => page.getByRole("button", { name, exact: true });

export const row = (page: Page, text: string) => page.getByRole("row").filter({ hasText: text });

export async function open(page: Page, path: string, title: string): Promise<void> {
  await page.evaluate((fragment) => (location.hash = fragment), `#/${path}`);
  await expect(page.getByRole("heading", { level: 1 })).toHaveText(title);
}

export const ownCall = (page: Page) =>
  page.getByRole("banner").getByText("In call", { exact: true });

export const panel = (page: Page, name: string) => page.getByRole("region", { name, exact: true });

export const party = (page: Page, name: "Vehicle" | "Advisor" | "PSAP") =>
  panel(page, "Call").getByRole("listitem", { name });

export const dialog = (page: Page) => page.getByRole("dialog");

/** Fails on anything that axe finds, of any impact. The dark theme differs only in its colours. */
export async function expectAccessible(page: Page): Promise<void> {
  await expect(page.locator(".skeleton")).toHaveCount(0);
  for (const colorScheme of ["dark", "light"] as const) {
    await page.emulateMedia({ colorScheme });
    const axe = new AxeBuilder({ page }).setLegacyMode();
    const { violations } = await (
      colorScheme === "dark" ? axe.withRules("color-contrast") : axe
    ).analyze();
    const found = violations.flatMap(({ id, nodes }) =>
      nodes.map((node) => `${id}: ${node.html} ${node.failureSummary}`),
    );
    expect.soft(found, `${page.url()} in ${colorScheme}`).toEqual([]);
  }
}
