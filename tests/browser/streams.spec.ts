import { expect, type Page } from "@playwright/test";
import { expectAccessible, takeNext, test } from "./support/fixtures";

/** The size of the picture that the page has decoded, and the colour that it has most of. */
function picture(page: Page): Promise<string> {
  return page.getByLabel("The vehicle’s camera").evaluate((video: HTMLVideoElement) => {
    const canvas = new OffscreenCanvas(1, 1).getContext("2d");
    canvas?.drawImage(video, 0, 0, 1, 1);
    const levels = [...(canvas?.getImageData(0, 0, 1, 1).data.slice(0, 3) ?? [])];
    const colour = ["red", "green", "blue"][levels.findIndex((level) => level > 128)];
    return `${video.videoWidth}x${video.videoHeight} ${colour}`;
  });
}

test("an advisor writes with occupants who can't speak, and sees their camera", async ({
  centre,
  desk,
}) => {
  const page = await desk("desk1");
  const vehicle = await centre.terminal();
  const log = page.getByRole("log", { name: "Real-time text" });
  await takeNext(page);

  await test.step("their words open the tab, before the line is finished", async () => {
    vehicle.type("Tür klemmz");
    await expect(log).toContainText("Tür klemmz");
    vehicle.type("\bt 🚑\u2028");
    await expect(log.getByText("Tür klemmt 🚑", { exact: true })).toBeVisible();
  });

  await test.step("they read each key, and each correction", async () => {
    await page.keyboard.press("w");
    await page.keyboard.type("Help is cominf");
    await expect.poll(() => vehicle.screen).toContain("Help is cominf");
    await page.keyboard.press("Backspace");
    await page.keyboard.type("g\n");
    await expect.poll(() => vehicle.screen).toContain("Help is coming");
    await expect(log.getByText("Help is coming", { exact: true })).toBeVisible();
    await expect(page.getByLabel("Text to the call")).toHaveValue("");
  });

  await test.step("the picture shows, comes back after a reload, and goes with the camera", async () => {
    await vehicle.film("blue", "320x240");
    await expect.poll(() => picture(page)).toBe("320x240 blue");
    await expectAccessible(page);
    await page.reload();
    await expect.poll(() => picture(page)).toBe("320x240 blue");
    await vehicle.stopFilming();
    await expect(page.getByLabel("The vehicle’s camera")).toBeHidden();
  });
});
