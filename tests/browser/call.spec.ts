import { join } from "node:path";
import { expect } from "@playwright/test";
import {
  dialog,
  expectAccessible,
  ownCall,
  panel,
  party,
  tabTo,
  takeNext,
  test,
} from "./support/fixtures";
import { heardAtEndOf, heardOn } from "./support/tones";

/** How long the parties are left to listen before the call ends. */
const LISTENING_S = 2;

test("an advisor runs a whole call by keyboard, through a reload and a node's death", async ({
  centre,
  desk,
}) => {
  const recording = (name: string) => join(centre.folder, `${name}.wav`);
  const psap = await centre.psap("--once", "--record", recording("psap"));
  const page = await desk("desk1");
  const key = (name: string) => page.keyboard.press(name);
  const hears = (...names: string[]) =>
    expect.poll(() => heardOn(page), { intervals: [50] }).toEqual(names);
  const vehicle = centre.vehicle(
    "--format",
    "veds",
    "--fail",
    "honk:damaged",
    "--record",
    recording("vehicle"),
  );

  await test.step("take it, and hear the vehicle", async () => {
    await expect(page.getByRole("navigation", { name: "Queue" })).toContainText(
      /Dials the PSAP in [45]:\d\d/,
    );
    await takeNext(page);
    await hears("vehicle");
    await expect(party(page, "Advisor").getByRole("img", { name: "Speaking" })).toBeVisible();
  });

  await test.step("bridge, and hold", async () => {
    await key("b");
    await expect(panel(page, "PSAP")).toContainText("Has the data");
    await hears("vehicle", "psap");
    await key("h");
    await hears("psap");
    await expect(party(page, "Vehicle")).toContainText("On hold");
    await key("h");
    await hears("vehicle", "psap");
  });

  await test.step("send actions, and see their results", async () => {
    const action = (name: string) => panel(page, "Ask the vehicle").getByRole("button", { name });
    const results = page.getByRole("log", { name: "Results" });
    await key("a");
    await tabTo(action("Horn"));
    await key("Enter");
    await expect(results).toContainText("The part is damaged");
    await tabTo(action("Unlock"));
    await key("Enter");
    await expect(dialog(page)).toContainText("Unlock the doors?");
    expect(vehicle.output).not.toContain("unlocked");
    await key("Enter");
    await vehicle.prints(/unlocked/);
    await expect(results).toContainText(/Unlock the doors\s*Done/);
  });

  await test.step("all of it fits one screen", async () => {
    for (const size of [
      { width: 1920, height: 1080 },
      { width: 1366, height: 768 },
    ]) {
      await page.setViewportSize(size);
      const overflow = (main: Element) => [
        main.scrollWidth - main.clientWidth,
        main.scrollHeight - main.clientHeight,
      ];
      await expect.poll(() => page.getByRole("main").evaluate(overflow)).toEqual([0, 0]);
    }
    await expectAccessible(page);
  });

  await test.step("a reload keeps the call, the mute and a half-written note", async () => {
    await key("m");
    await expect(party(page, "Advisor")).toContainText("Muted");
    await key("n");
    await page.keyboard.type("Two hurt");
    await page.reload();
    await hears("vehicle", "psap");
    await expect(party(page, "Advisor")).toContainText("Muted");
    await key("m");
    await expect(party(page, "Advisor")).toContainText("Connected");
    await key("n");
    await expect(page.getByLabel("New note")).toHaveValue("Two hurt");
    await key("Enter");
    await expect(page.getByRole("log", { name: "Notes" })).toContainText("Two hurt");
    await key("Escape");
  });

  await test.step("the node is killed", async () => {
    await key("e");
    await centre.killFirstNode();
    await expect(page.getByRole("tabpanel")).toContainText("Node node-2 took over the call");
    await hears("vehicle", "psap");
    await expect(ownCall(page)).toBeVisible();
    await page.waitForTimeout(LISTENING_S * 1000);
  });

  await test.step("close it; both parties heard the advisor to the end", async () => {
    await key("x");
    await expect(dialog(page)).toContainText("This hangs up on the vehicle and the PSAP.");
    await key("Space");
    await key("Enter");
    await expect(page.getByText(/Closed after/)).toBeVisible();
    await expect(ownCall(page)).toBeHidden();
    await Promise.all([vehicle.ends(), psap.ends()]);
    expect(heardAtEndOf(recording("vehicle"), LISTENING_S)).toEqual(["advisor", "psap"]);
    expect(heardAtEndOf(recording("psap"), LISTENING_S)).toEqual(["advisor", "vehicle"]);
  });
});

test("two advisors who take the next case at once get one each, and can hand over and merge", async ({
  centre,
  desk,
}) => {
  const pages = [await desk("desk1"), await desk("desk2")] as const;
  const [first, second] = pages;
  centre.vehicle("--manual");
  centre.vehicle("--manual");
  for (const page of pages) await expect(page).toHaveTitle(/^\(2\)/);
  await Promise.all(pages.map(takeNext));
  expect(first.url()).not.toBe(second.url());

  await first.keyboard.press("o");
  await dialog(first).getByRole("radio", { name: "desk2" }).press("Space");
  await first.keyboard.press("Enter");
  await expect(second.getByRole("region", { name: "Mine" }).getByRole("link")).toHaveCount(2);
  await expect(first.getByText("desk2 has this case.")).toBeVisible();

  await second.keyboard.press("g");
  await dialog(second).getByRole("radio").press("Space");
  await second.keyboard.press("Enter");
  await expect(party(second, "Vehicle")).toHaveCount(2);
  await expect(first.getByRole("link", { name: "Open the case that absorbed it" })).toBeVisible();
});
