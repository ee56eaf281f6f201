import type { StepMessage } from '@refit/messages';
import { PART_CHARACTERS, partForText } from './pack.ts';
import type { PartChanges } from './part-changes.ts';
import type { PartTable } from './part-table.ts';
import { mapChildren, textsIn } from './reference.ts';

// A step's large texts come from the records of its plan, so they stay in the store for as long as the plan awaits it.

/** The steps, with references in place of the large texts that the store holds. */
export async function withoutTexts(
  steps: readonly StepMessage[],
  changes: PartChanges,
): Promise<StepMessage[]> {
  const large = steps.map(({ operation, extensions }) =>
    textsIn([operation, extensions])
      .filter((text) => text.length >= PART_CHARACTERS)
      .map((text) => [text, partForText(text).reference] as const),
  );
  const stored = await changes.kept(large.flat().map(([, reference]) => reference));
  return steps.map((step, at) => {
    const references = new Map(large[at]?.filter(([, reference]) => stored.has(reference)));
    return references.size > 0 ? { ...replaced(step, references), texts: [...references.values()] } : step;
  });
}

export async function withTexts({ texts, ...step }: StepMessage, parts: PartTable): Promise<StepMessage> {
  if (!texts) return step;
  const found = await parts.unpack(texts.map((value) => ({ value, references: [value] })));
  return replaced(step, new Map(texts.map((reference, at) => [reference, found[at] as string])));
}

function replaced(step: StepMessage, replacements: ReadonlyMap<string, string>): StepMessage {
  const replace = (value: unknown): unknown => {
    if (typeof value === 'string') return replacements.get(value) ?? value;
    return typeof value === 'object' && value !== null ? mapChildren(value, replace) : value;
  };
  const { operation, extensions } = step;
  return { ...step, ...mapChildren({ operation, extensions }, replace) };
}
