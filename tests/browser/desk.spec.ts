import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { expect } from "@playwright/test";
import { inRepository } from "./support/centre";
import { panel, takeNext, test } from "./support/fixtures";
import { LOOPBACK } from "./support/processes";

test("the queue rings, and puts a crash before a button that has waited longer", async ({
  centre,
  desk,
}) => {
  const page = await desk("desk1");
  // Any key lets a page make sound.
  await page.keyboard.press("Shift");
  const notes = await page.evaluateHandle(() => {
    const played = { count: 0 };
    OscillatorNode.prototype.start = function (when) {
      if (this.context.state === "running") played.count++;
      AudioScheduledSourceNode.prototype.start.call(this, when);
    };
    return played;
  });
  centre.vehicle("--manual", "--format", "none");
  await expect(page).toHaveTitle(/^\(1\)/);
  await expect.poll(() => notes.evaluate(({ count }) => count)).toBeGreaterThan(0);

  centre.vehicle();
  await expect(panel(page, "Waiting").getByRole("link")).toHaveText([
    /^High.*Crash/,
    /^Normal.*SOS/,
  ]);
  await takeNext(page);
  await expect(page.getByRole("heading", { level: 1 })).toContainText("Crash · Munich");
});

test("the map shows the operator's tiles", async ({ centre, desk }) => {
  const picture = readFileSync(inRepository("docs/images/case.png"));
  const server = createServer((_, response) => response.end(picture)).listen(0, LOOPBACK);
  await once(server, "listening");
  try {
    const tiles = `http://${LOOPBACK}:${(server.address() as AddressInfo).port}`;
    await centre.reconfigure(
      `console.tiles = {url = "${tiles}/{z}/{x}/{y}.png", attribution = "<Own> tiles"}`,
    );
    const page = await desk("desk1", { tiles });
    centre.vehicle();
    await panel(page, "Waiting").getByRole("link").press("Enter");
    await expect(panel(page, "Position").locator(".leaflet-tile-loaded").first()).toBeVisible();
    await expect(panel(page, "Position")).toContainText("<Own> tiles");
  } finally {
    server.close();
  }
});
