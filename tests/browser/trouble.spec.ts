import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "@playwright/test";
import { inRepository } from "./support/centre";
import {
  dialog,
  expectAccessible,
  fillIn,
  panel,
  party,
  signIn,
  takeNext,
  test,
} from "./support/fixtures";
import { heardOn } from "./support/tones";

const MARKUP = "<img src=/x onerror=alert(1)><b id=injected>";

test("a wrong password says so, and keeps the name", async ({ centre, desk }) => {
  const page = await desk();
  await fillIn(page, "desk1", "not the password");
  await expect(page.getByRole("alert")).toContainText(/password/i);
  await expect(page.getByLabel("Name")).toHaveValue("desk1");
  await expectAccessible(page);
  await page.getByLabel("Name").selectText();
  await signIn(page, "desk1", centre.password);
});

test("markup from a vehicle or an advisor stays text", async ({ centre, desk }) => {
  const crash = readFileSync(
    inRepository("crates/emergency-data/tests/fixtures/crash.xml"),
    "utf8",
  );
  const file = join(centre.folder, "markup.xml");
  writeFileSync(
    file,
    crash.replace(/Exemplar|TST 042|Test Driver|Spanish/g, MARKUP.replaceAll("<", "&lt;")),
  );
  centre.vehicle("--format", "veds", "--data", file);
  const page = await desk("desk1");
  await takeNext(page);
  await expect(panel(page, "Vehicle")).toContainText(MARKUP);
  await expect(panel(page, "Hazards and warnings")).toContainText("Fuel leak");

  for (const [key, log] of [
    ["n", "Notes"],
    ["w", "Real-time text"],
  ] as const) {
    await page.keyboard.press(key);
    await page.keyboard.type(`${MARKUP}\n`);
    await expect(
      page.getByRole("log", { name: log }).getByText(MARKUP, { exact: true }),
    ).toBeVisible();
    await page.keyboard.press("Escape");
  }
  for (const key of ["e", "d", "2"]) {
    await page.keyboard.press(key);
    await expect(page.getByRole(key === "2" ? "table" : "tabpanel")).toContainText(MARKUP);
    await expect(page.locator("#injected")).toHaveCount(0);
  }
});

test("a denied microphone offers the phone, and a refused address is kept", async ({
  centre,
  desk,
}) => {
  const phone = await centre.phone();
  centre.vehicle();
  const page = await desk("desk1", { microphone: false });
  await page.getByRole("button", { name: "Take next" }).click();
  await expect(dialog(page)).toContainText("The browser may not use the microphone.");

  const address = page.getByLabel("The phone’s SIP address");
  await page.keyboard.type("desk four\n");
  await expect(dialog(page).getByRole("alert")).toContainText(/phone/);
  await expect(address).toHaveValue("desk four");
  await expectAccessible(page);
  await address.fill(phone);
  await address.press("Enter");
  await expect(party(page, "Advisor")).toContainText(/You.*Connected/);
});

test("a lost network and an ended sign-in are shown, and cost neither the call nor the text", async ({
  centre,
  desk,
}) => {
  centre.vehicle();
  const page = await desk("desk1");
  const banner = page.getByRole("complementary", { name: "Connection" });
  const note = page.getByLabel("New note");
  await takeNext(page);

  centre.cutNetwork();
  await expect(banner).toContainText("Connection lost");
  await page.keyboard.press("n");
  await page.keyboard.type("Smoke seen\n");
  await expect(page.getByRole("alert")).toContainText("The gateway did not answer.");
  centre.vehicle("--manual");
  await centre.mend();
  await expect(banner).toBeEmpty();
  await expect(page).toHaveTitle(/^\(1\)/);

  await page.context().clearCookies();
  await note.press("Enter");
  await expect(banner).toContainText("Your sign-in has ended");
  await expect.poll(() => heardOn(page)).toEqual(["vehicle"]);
  await banner.getByRole("button", { name: "Sign in again" }).click();
  await page.getByLabel("Password").fill(centre.password);
  await page.keyboard.press("Enter");
  await expect(banner).toBeEmpty();
  await note.press("Enter");
  await expect(page.getByRole("log", { name: "Notes" })).toContainText("Smoke seen");
  await expect.poll(() => heardOn(page)).toEqual(["vehicle"]);
});
