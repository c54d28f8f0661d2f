import { expect } from "@playwright/test";
import { inRepository } from "./support/centre";
import {
  button,
  dialog,
  expectAccessible,
  fillIn,
  open,
  panel,
  row,
  test,
} from "./support/fixtures";

test("a supervisor sees the centre, finds a case, and is in the audit log for viewing it", async ({
  centre,
  desk,
}) => {
  const page = await desk("lead");
  await expectAccessible(page);
  await page.keyboard.press("?");
  await expectAccessible(page);
  await page.keyboard.press("Escape");
  await page.keyboard.press(",");
  await button(page, "Test the microphone").press("Enter");
  await expect(dialog(page)).toContainText("The microphone hears you.");
  await expectAccessible(page);
  await page.keyboard.press("Escape");

  centre.vehicle("--vin", "ZZZSEARCHED000001");
  centre.vehicle("--manual", "--position", "48.8566,2.3522");
  await page.keyboard.press("3");
  await expect(row(page, "Waiting")).toHaveCount(2);
  await expect(panel(page, "Nodes").getByText("Healthy")).toHaveCount(2);
  await expect(panel(page, "Advisors")).toContainText("lead");
  await expectAccessible(page);

  await open(page, "history", "History");
  await expect(row(page, "Paris")).toBeVisible();
  await expectAccessible(page);
  await page.keyboard.press("/");
  await page.keyboard.type("zzzsearched000001\n");
  await expect(page.locator("tbody tr")).toHaveCount(1);
  await page.getByRole("table").getByRole("link").press("Enter");
  await expect(panel(page, "Vehicle")).toContainText("ZZZSEARCHED000001");
  const id = page.url().split("/").at(-1) ?? "";

  await open(page, "audit", "Audit log");
  await page.getByLabel("Case").fill(id);
  await expect(async () => {
    await button(page, "Refresh").click();
    await expect(row(page, id).first()).toContainText("lead", { timeout: 500 });
  }).toPass();
  await expectAccessible(page);
});

test("an admin manages users, tokens and subscribers", async ({ desk }) => {
  const page = await desk("lead");
  await open(page, "users", "Users");
  await button(page, "Add a user").click();
  await fillIn(page, "desk3", "short");
  await expect(dialog(page).getByRole("alert")).toContainText("12");
  await page.keyboard.type(" but now long enough\n");
  await button(page, "Edit desk3").click();
  await page.getByLabel("Disabled").check();
  await button(page, "Save").click();
  await expect(row(page, "desk3")).toContainText("Disabled");
  await expectAccessible(page);

  await open(page, "tokens", "Tokens");
  await button(page, "Create a token").click();
  await page.keyboard.type("fleet");
  for (const key of ["Tab", "Space", "Enter"]) await page.keyboard.press(key);
  await expect(dialog(page).getByLabel("Token", { exact: true })).toHaveValue(/^\S{20,}$/);
  await page.keyboard.press("Escape");
  await expectAccessible(page);
  await button(page, "Revoke fleet").click();
  await button(page, "Revoke").click();
  await expect(row(page, "fleet")).toHaveCount(0);

  await open(page, "subscribers", "Subscribers");
  await button(page, "Import CSV").click();
  await page.getByLabel("File").setInputFiles(inRepository("examples/subscribers.csv"));
  await expect(dialog(page)).toContainText("Nothing has changed yet.");
  await button(page, "Import").click();
  await button(page, "Done").click();
  await expect(row(page, "Prius")).toBeVisible();
  await expectAccessible(page);
  await button(page, "Edit ZZZEXAMPLE0000001").click();
  await page.getByLabel("Plate").last().fill("NEW 1");
  await button(page, "Save").click();
  await expect(row(page, "Prius")).toContainText(/NEW 1.*Gasoline, Electric.*Yes/);
});

test("an area that is drawn on the map routes calls", async ({ desk }) => {
  const page = await desk("lead");
  const map = page.getByRole("group", { name: /^Map/ });
  await open(page, "directory", "PSAP directory");
  await expect(map.locator(".land").first()).toBeAttached();
  await expectAccessible(page);
  // Opening an entry brings the map to it.
  await page.getByRole("button", { name: /München/ }).click();
  await button(page, "Cancel").click();
  await button(page, "Add a PSAP").click();
  await page.getByLabel("Name").fill("Drawn");
  await page.getByLabel("Address").fill("sip:drawn@127.0.0.1:5070");
  await page.getByLabel("Id", { exact: true }).fill("drawn");
  await button(page, "Draw").click();
  for (const [x, y] of [
    [400, 200],
    [500, 200],
    [450, 300],
  ] as const)
    await map.click({ position: { x, y } });
  await button(page, "Finish drawing").click();
  await expectAccessible(page);
  const { x: left = 0, y: top = 0 } = (await button(page, "Corner 1").boundingBox()) ?? {};
  await button(page, "Corner 1").press("ArrowLeft");
  await expect
    .poll(() => button(page, "Corner 1").boundingBox())
    .toMatchObject({ x: left - 4, y: top });
  await button(page, "Save").click();

  await expect(page.getByRole("button", { name: /^Drawn/ })).toBeVisible();
  await map.click({ position: { x: 450, y: 230 } });
  await expect(page.getByText("From here:")).toContainText("From here: Drawn");
  await page.getByRole("button", { name: /^Drawn/ }).click();
  await button(page, "Delete this PSAP").click();
  await button(page, "Delete").click();
  await expect(page.getByRole("button", { name: /München/ })).toBeVisible();
  await expect(page.getByRole("button", { name: /^Drawn/ })).toHaveCount(0);
});

test("an advisor is not shown what their role lacks", async ({ desk }) => {
  const page = await desk("desk1");
  await expect(page.getByRole("navigation", { name: "Pages" }).getByRole("link")).toHaveText([
    "Desk",
    "History",
  ]);
  await open(page, "users", "Your role does not include this page");
  await button(page, "desk1").click();
  await button(page, "Sign out").click();
  await expect(button(page, "Sign in")).toBeVisible();
});
