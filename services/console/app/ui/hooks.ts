import { useCallback, useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { ApiError, expired, get, messageOf } from "../api/client";

export interface Loaded<T> {
  /** The last that arrived. With `error` set as well, it is stale. */
  data: T | undefined;
  error: string | undefined;
  /** The user's role does not allow it, so trying again is of no use. */
  forbidden?: boolean;
  reload: () => void;
}

/** GETs a path, and again when it changes, after a new sign-in, and every `everyMs`. */
export function useLoad<T>(path: string | null, everyMs?: number): Loaded<T> {
  const [result, setResult] = useState<{
    path?: string;
    data?: T;
    error?: string;
    forbidden?: boolean;
  }>({});
  const [round, setRound] = useState(0);
  const signedOut = expired.value;
  useEffect(() => {
    if (path === null) return;
    let wanted = true;
    let timer: number | undefined;
    void get<T>(path)
      .then(
        (data) => wanted && setResult({ path, data }),
        (error: unknown) =>
          wanted &&
          setResult((last) => ({
            ...(last.path === path && last),
            path,
            error: messageOf(error),
            forbidden: error instanceof ApiError && error.status === 403,
          })),
      )
      .then(() => {
        if (wanted && everyMs && !signedOut) timer = setTimeout(() => setRound(round + 1), everyMs);
      });
    return () => {
      wanted = false;
      clearTimeout(timer);
    };
  }, [path, round, everyMs, signedOut]);
  const reload = useCallback(() => setRound((last) => last + 1), []);
  const { data, error, forbidden }: typeof result = result.path === path ? result : {};
  return { data, error, forbidden, reload };
}

/** Runs one piece of work at a time, and keeps the reason if it fails. */
export function useAction() {
  const [state, setState] = useState<{ busy: boolean; error?: string }>({ busy: false });
  const running = useRef(false);
  const run = (work: () => unknown) => {
    if (running.current) return;
    running.current = true;
    setState({ busy: true });
    void (async () => {
      try {
        await work();
        setState({ busy: false });
      } catch (error) {
        setState({ busy: false, error: messageOf(error) });
      } finally {
        running.current = false;
      }
    })();
  };
  return { ...state, run };
}

export function useMedia(query: string): boolean {
  const [matches, setMatches] = useState(matchMedia(query).matches);
  useEffect(() => {
    const list = matchMedia(query);
    list.onchange = () => setMatches(list.matches);
    // It may have changed since the render.
    setMatches(list.matches);
    return () => (list.onchange = null);
  }, [query]);
  return matches;
}

/** Keeps a growing list scrolled to its end, unless the reader has scrolled back. */
export function useTail<T extends HTMLElement>() {
  const ref = useRef<T>(null);
  const isFollowing = useRef(true);
  const follow = () => {
    if (isFollowing.current) ref.current?.scrollTo({ top: ref.current.scrollHeight });
  };
  useLayoutEffect(follow);
  useEffect(() => {
    const list = ref.current;
    if (!list) return;
    let top = list.scrollTop;
    list.onscroll = () => {
      if (list.scrollHeight - list.scrollTop - list.clientHeight < 8) isFollowing.current = true;
      else if (list.scrollTop < top) isFollowing.current = false;
      top = list.scrollTop;
    };
    // A banner or an alert takes room from it.
    const resizing = new ResizeObserver(follow);
    resizing.observe(list);
    return () => resizing.disconnect();
  }, []);
  return ref;
}
