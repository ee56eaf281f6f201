import type { Result } from '@refit/messages';
import { locateProblems, readRequest } from '@refit/model';
import { useEffect, useState } from 'preact/hooks';
import type { Marks } from './code-editor.tsx';
import { conflictLine } from './documents.ts';

const TYPING_PAUSE_MS = 400;
const NONE: Marks = { problems: [], warnings: [] };

/** What is wrong with a text, as far as that can be told without the planner. It is found once the typing pauses. */
export function useMarks(text: string): Marks {
  const [marks, setMarks] = useState(NONE);
  useEffect(() => {
    const timer = setTimeout(() => setMarks(marksOf(text)), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [text]);
  return marks;
}

function marksOf(text: string): Marks {
  if (text.trim() === '') return NONE;
  const line = conflictLine(text);
  if (line !== undefined) {
    const message =
      'You and someone else changed these lines. Keep one version, and delete the three marker lines.';
    return { problems: [{ path: '/', message, line, column: 1 }], warnings: [] };
  }
  const reading = readRequest(text);
  return reading.ok
    ? { problems: [], warnings: reading.warnings }
    : { problems: reading.problems, warnings: [] };
}

/** The planner names an element by its path. This finds it in the text. */
export function withLines(text: string, result: Result): Result {
  if (!readRequest(text).ok) return result;
  return {
    ...result,
    problems: locateProblems(text, result.problems),
    warnings: locateProblems(text, result.warnings),
  };
}
