import { type ConfigFile, newToken } from '@refit/runtime';
import { onTestFinished } from 'vitest';
import { api } from '../support/api.ts';

export type Client = ReturnType<typeof api>;
type Rights = Omit<NonNullable<ConfigFile['users']>[number], 'name'>;

/** An entry for `users`, and that user's client. */
export function userWith(name: string, rights: Rights) {
  const { token, hash } = newToken();
  return {
    entry: { name, ...rights, token_hashes: [hash] },
    token,
    at: (url: string) => api(url, name, token),
  };
}

export async function get(
  { call }: Pick<Client, 'call'>,
  path: string,
  headers: Record<string, string> = {},
) {
  return answerOf(await call(path, { headers }));
}

export async function post(
  { call }: Pick<Client, 'call'>,
  path: string,
  content: string | object = '',
  headers: Record<string, string> = {},
) {
  const body = typeof content === 'string' ? content : JSON.stringify(content);
  return answerOf(await call(path, { method: 'POST', body, headers }));
}

async function answerOf(reply: Response) {
  const text = await reply.text();
  const isJson = reply.headers.get('content-type')?.startsWith('application/json');
  return { code: reply.status, headers: reply.headers, text, body: isJson ? JSON.parse(text) : undefined };
}

/** Server-sent events, gathered until the test ends. */
export async function openStream(
  { call }: Pick<Client, 'call'>,
  query = '',
  headers: Record<string, string> = {},
) {
  const hangUp = new AbortController();
  onTestFinished(() => hangUp.abort());
  const reply = await call(`/v1/events?${query}`, {
    headers: { accept: 'text/event-stream', ...headers },
    signal: hangUp.signal,
  });
  let text = '';
  const ended = (async () => {
    for await (const chunk of reply.body?.pipeThrough(new TextDecoderStream()) ?? []) text += chunk;
    return 'ended';
  })().catch(() => 'cut');
  const events = () => [...text.matchAll(/^id: .+\ndata: (.+)\n\n/gm)].map(([, data]) => JSON.parse(data));
  return {
    code: reply.status,
    ended,
    events,
    seqs: () => events().map(({ seq }) => seq),
    text: () => text,
    close: () => hangUp.abort(),
  };
}
