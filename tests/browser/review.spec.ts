import { readFileSync } from "node:fs";
import { expect, type Locator } from "@playwright/test";
import {
  button,
  dialog,
  expectAccessible,
  fillIn,
  open,
  panel,
  row,
  takeNext,
  test,
} from "./support/fixtures";
import { heardAtEndOf, heardOn } from "./support/tones";

const VIN = "ZZZAFTERWARDS0001";

/** The file that a button saves. */
async function download(control: Locator): Promise<string> {
  const saving = control.page().waitForEvent("download");
  await control.press("Enter");
  return (await saving).path();
}

test("a call is reviewed, counted, held, exported and erased", async ({ centre, desk }) => {
  await centre.psap();
  centre.vehicle("--vin", VIN, "--position", "48.2082,16.3738");
  const page = await desk("lead");
  const key = (name: string) => page.keyboard.press(name);
  const part = (name: string) => page.getByRole("link", { name, exact: true }).press("Enter");
  await takeNext(page);
  const id = page.url().split("/").at(-1) ?? "";

  await test.step("the call", async () => {
    await key("b");
    await expect.poll(() => heardOn(page), { intervals: [50] }).toEqual(["vehicle", "psap"]);
    const tracks = () => centre.api<{ tracks: object[] }>(`/cases/${id}/recording`);
    await expect.poll(async () => (await tracks()).tracks.length).toBeGreaterThanOrEqual(3);
    await centre.api(`/cases/${id}/notes`, { text: "A child is on board" });
    await centre.api(`/cases/${id}/close`, { outcome: "help-sent" });
    await expect(page.getByText(/Closed after/)).toBeVisible();
  });

  await test.step("the incident report prints without the console", async () => {
    await key("r");
    const report = page.getByRole("article");
    for (const text of [VIN, "Vienna", "A child is on board", "Help sent"])
      await expect(report).toContainText(text);
    await expectAccessible(page);
    await page.emulateMedia({ media: "print" });
    await expect(page.getByRole("banner")).toBeHidden();
    await expect(report.getByRole("listitem").last()).toBeVisible();
    await page.emulateMedia({ media: "screen" });
  });

  await test.step("each party has a track of its own voice, and it plays", async () => {
    await part("Recording");
    for (const [name, voice] of [
      ["Vehicle", "vehicle"],
      ["lead", "advisor"],
      ["Österreich", "psap"],
    ] as const) {
      const file = await download(page.getByRole("group", { name }).getByRole("button").last());
      expect(heardAtEndOf(file, 2)).toEqual([voice]);
    }
    await expectAccessible(page);
    await button(page, "Play").press("Enter");
    const track = page.getByRole("group", { name: "Vehicle" }).locator("audio");
    const played = () => track.evaluate((audio: HTMLAudioElement) => audio.played.length);
    await expect.poll(played).toBeGreaterThan(0);
  });

  await test.step("the ladder shows each message, and downloads", async () => {
    await part("SIP messages");
    await expect(page.locator("pre")).toContainText("INVITE urn:service:sos.ecall.automatic");
    await page
      .getByRole("button", { name: /200 OK.* to Vehicle/ })
      .first()
      .press("Enter");
    await expect(page.locator("pre")).toContainText('received="true"');
    await expectAccessible(page);
    const capture = readFileSync(await download(button(page, "All, for Wireshark")));
    expect(capture.toString("hex", 0, 4)).toBe("0a0d0d0a");
  });

  await test.step("an advisor may not listen", async () => {
    const advisor = await desk("desk1");
    await open(advisor, `review/${id}/recording`, "Crash · Vienna, AT");
    await expect(advisor.getByText("Your role does not include the recording")).toBeVisible();
    await advisor.close();
  });

  const austria = row(page, "Austria");
  const byCountry = async () => {
    await open(page, "reports", "Reports");
    await page.getByLabel("By", { exact: true }).selectOption("Country");
    await expect(austria.getByRole("cell")).toContainText([
      "Austria",
      "1",
      "1",
      "0",
      "0",
      "1",
      "1",
      "1",
    ]);
  };
  await test.step("it is in the reports and the exports", async () => {
    await open(page, "reports", "Reports");
    await expect(panel(page, "Outcomes")).toContainText("Help sent");
    await expectAccessible(page);
    await byCountry();
    expect(readFileSync(await download(button(page, "CSV")), "utf8")).toContain('"AT",1,');
    await open(page, "history", "History");
    expect(readFileSync(await download(button(page, "CSV")), "utf8")).toContain(VIN);
  });

  const erase = async () => {
    await button(page, "Erase…").press("Enter");
    await dialog(page).getByRole("checkbox").press("Space");
    await key("Enter");
    await expect(dialog(page)).toBeHidden();
  };
  await test.step("a legal hold keeps it from erasure", async () => {
    await open(page, `review/${id}`, "Crash · Vienna, AT");
    await button(page, "Legal hold").press("Enter");
    await fillIn(page, "Claim 114");
    await expect(page.getByText("On legal hold")).toBeVisible();

    await open(page, "privacy", "Privacy");
    await key("/");
    await fillIn(page, VIN);
    await expect(panel(page, "One person’s data")).toContainText("On legal hold");
    expect(readFileSync(await download(button(page, "Export"))).includes("sip.pcapng")).toBe(true);
    await erase();
    await expect(page.getByText(`${id} was kept`)).toBeVisible();
    await expectAccessible(page);
  });

  await test.step("without the hold it is erased, and the figures stay", async () => {
    await button(page, `Lift the hold on ${id}`).press("Enter");
    await key("Enter");
    await expect(page.getByText("No case is on hold")).toBeVisible();
    await expect(page.getByText("On legal hold")).toBeHidden();
    // A closed case is kept until its SIP transactions have run out, which takes 32 s.
    const gone = page.getByText(`Nothing is kept about ${VIN}`);
    await expect(async () => {
      if (await gone.isHidden()) await erase();
      await expect(gone).toBeVisible({ timeout: 2000 });
    }).toPass();
    await byCountry();
  });
});
