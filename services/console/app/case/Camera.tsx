import { Maximize2, Minimize2 } from "lucide-preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { Case } from "../api/case";
import { Button, classes } from "../ui/Button";
import { callCase, camera } from "../voice/call";

/** The vehicle's camera. Its video comes with the browser's voice. */
export function Camera({ c }: { c: Case }) {
  const [large, setLarge] = useState(false);
  const video = useRef<HTMLVideoElement>(null);
  const stream = callCase.value === c.id ? camera.value : null;
  useEffect(() => {
    if (video.current) video.current.srcObject = stream;
  }, [stream]);
  return (
    <figure class={classes("camera", large && stream && "large")}>
      {stream ? (
        <>
          <video ref={video} aria-label="The vehicle’s camera" autoplay muted playsInline />
          <Button
            icon={large ? Minimize2 : Maximize2}
            label={large ? "Shrink the video" : "Enlarge the video"}
            onClick={() => setLarge(!large)}
          />
        </>
      ) : (
        <figcaption>The camera is on. Join the call in this browser to see it.</figcaption>
      )}
    </figure>
  );
}
