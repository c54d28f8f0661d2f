import { ChevronLeft, ChevronRight } from "lucide-preact";
import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { Button } from "./Button";
import { Scroll } from "./Panel";

export type Column<Row> = [heading: string, cell: (row: Row) => ComponentChildren];

interface Props<Row> {
  label: string;
  rows: Row[];
  columns: Column<Row>[];
  /** What tells a row from the others, where rows come and go while they are shown. */
  keyOf?: (row: Row) => string;
  /** The buttons at the end of a row. */
  actions?: (row: Row) => ComponentChildren;
}

export function Table<Row>({ label, rows, columns, keyOf, actions }: Props<Row>) {
  return (
    <Scroll label={label}>
      <table>
        <thead>
          <tr>
            {columns.map(([heading]) => (
              <th key={heading}>{heading}</th>
            ))}
            {actions && (
              <th>
                <span class="unseen">Actions</span>
              </th>
            )}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, index) => (
            <tr key={keyOf?.(row) ?? index}>
              {columns.map(([heading, cell]) => (
                <td key={heading}>{cell(row) ?? <span class="faint">–</span>}</td>
              ))}
              {actions && <td class="row-actions">{actions(row)}</td>}
            </tr>
          ))}
        </tbody>
      </table>
    </Scroll>
  );
}

export type Paging = ReturnType<typeof usePaging>;

/** The cursors of the pages so far. Another `search` starts again from the first page. */
export function usePaging(search: string) {
  const [kept, keep] = useState({ search, cursors: [] as string[] });
  const cursors = kept.search === search ? kept.cursors : [];
  return {
    page: cursors.length + 1,
    cursor: cursors.at(-1),
    forward: (next: string) => keep({ search, cursors: [...cursors, next] }),
    back: () => keep({ search, cursors: cursors.slice(0, -1) }),
  };
}

export function Pager({ paging, next }: { paging: Paging; next?: string | null }) {
  return (
    <footer class="pager">
      <span>Page {paging.page}</span>
      <Button
        icon={ChevronLeft}
        label="Previous page"
        disabled={paging.page === 1}
        onClick={paging.back}
      />
      <Button
        icon={ChevronRight}
        label="Next page"
        disabled={!next}
        onClick={() => next && paging.forward(next)}
      />
    </footer>
  );
}
