import type { JSX } from 'preact';
import type { DraftRequest } from './plan-preview.tsx';

/** The browser closes a popover on Escape and on a click elsewhere. */
export function ActionMenu({
  drafts,
  onChoose,
}: {
  drafts: readonly DraftRequest[];
  onChoose(draft: DraftRequest): void;
}): JSX.Element {
  return (
    <>
      <button type="button" class="opens-menu" popovertarget="actions">
        Actions
      </button>
      <div id="actions" class="card menu" popover="auto" onBeforeToggle={placeBelowButton}>
        {drafts.map((draft) => (
          <button key={draft.title} type="button" popovertarget="actions" onClick={() => onChoose(draft)}>
            {draft.title}
          </button>
        ))}
      </div>
    </>
  );
}

function placeBelowButton({ currentTarget: menu }: { currentTarget: HTMLElement }): void {
  const { bottom = 0, right = 0 } = menu.previousElementSibling?.getBoundingClientRect() ?? {};
  menu.style.top = `${bottom + scrollY + 4}px`;
  menu.style.left = `max(8px, ${right + scrollX}px - var(--width))`;
}
