import { Download } from "lucide-preact";
import { send } from "../api/client";
import { Button } from "./Button";

const PATIENCE_MS = 600_000;

interface Props {
  path: string;
  /** Makes it a POST. */
  body?: object;
  /** The name to save it under. */
  file: string;
  disabled?: boolean;
  children: string;
}

/** Unlike a link, this can say why a download was refused, and never leaves the page and its call. */
export function DownloadButton({ path, body, file, disabled, children }: Props) {
  const download = async () => {
    const response = await send(body ? "POST" : "GET", path, { body, patience: PATIENCE_MS });
    const link = document.createElement("a");
    link.href = URL.createObjectURL(await response.blob());
    link.download = file;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), PATIENCE_MS);
  };
  return (
    <Button icon={Download} disabled={disabled} onClick={download}>
      {children}
    </Button>
  );
}
