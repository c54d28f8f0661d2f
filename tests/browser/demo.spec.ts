import { expect } from "@playwright/test";
import { party, signIn, takeNext, test } from "./support/fixtures";
import { Program, setting } from "./support/processes";
import { isSpeechOn } from "./support/tones";

test("a newcomer signs in to the demo as it says, takes a call, and hears its people", async ({
  centre,
  desk,
}) => {
  const demo = new Program(setting("GATEWAY_BINARY"), ["demo"], { env: { TMPDIR: centre.folder } });
  try {
    await demo.prints(/MAKER=/);
    const printed = (name: string) => new RegExp(`${name} +(\\S+)`).exec(demo.output)?.[1] ?? "";
    const page = await desk(undefined, { url: printed("Console") });
    await signIn(page, printed("Name"), printed("Password"));
    const queue = page.getByRole("navigation", { name: "Queue" });
    await expect(queue).toContainText(/Denver, US.*Munich, DE.*Paris, FR/);

    await takeNext(page);
    for (const name of ["Advisor", "Vehicle", "PSAP"] as const)
      await expect(party(page, name).getByRole("img", { name: "Speaking" })).toBeVisible();
    await expect.poll(() => isSpeechOn(page), { intervals: [50] }).toBe(true);

    await page.keyboard.press("r");
    await page.getByRole("link", { name: "Recording" }).press("Enter");
    await expect(page.getByRole("group", { name: "Vehicle" })).toBeVisible();
  } finally {
    await demo.stop();
  }
});
