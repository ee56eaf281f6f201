import { openSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { ReadStream } from 'node:tty';
import { SetupError } from '@refit/runtime';

/** One reader serves all questions, since it may already hold the answer to the next. */
let piped: AsyncIterator<string> | undefined;

/** Only "y" or "yes" agrees. The answer comes from standard input or, if the request came from there, the terminal. */
export async function agrees(question: string): Promise<boolean> {
  const prompt = `${question} [y/N] `;
  let answer: string | undefined;
  if (process.stdin.readableEnded && !piped) answer = await askTerminal(openTerminal(), prompt);
  else if (process.stdin.isTTY) answer = await askTerminal(process.stdin, prompt);
  else {
    process.stderr.write(prompt);
    piped ??= createInterface({ input: process.stdin })[Symbol.asyncIterator]();
    process.stdin.ref?.();
    answer = (await piped.next()).value;
    // A writer that keeps the pipe open must not keep the command from ending.
    process.stdin.unref?.();
    process.stderr.write('\n');
  }
  return /^y(es)?$/i.test(answer?.trim() ?? '');
}

/** A password, typed without being shown, or piped in. */
export async function readSecret(prompt: string): Promise<string> {
  if (!process.stdin.isTTY) return (await text(process.stdin)).replace(/\r?\n$/, '');
  const nowhere = new Writable({ write: (_chunk, _encoding, done): void => done() });
  const lines = createInterface({ input: process.stdin, output: nowhere, terminal: true });
  lines.on('SIGINT', () => process.exit(130));
  process.stderr.write(prompt);
  const { value = '' } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  process.stderr.write('\n');
  return value;
}

async function askTerminal(input: ReadStream, prompt: string): Promise<string | undefined> {
  const lines = createInterface({ input, terminal: false });
  process.stderr.write(prompt);
  const { value } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  if (input !== process.stdin) input.destroy();
  return value;
}

function openTerminal(): ReadStream {
  try {
    return new ReadStream(openSync('/dev/tty', 'r'));
  } catch {
    throw new SetupError(
      'Standard input held the request, and there is no terminal to ask on. Give a file, or use "refit plan" and --if-plan.',
    );
  }
}
