import { guardedFetch, type Host, messageOf, NotAllowed, shownUrl, TooLarge } from '@refit/runtime';
import { VimError } from '../errors.ts';
import { readFromFolders } from './folders.ts';

/** Reads a `configuration`'s `file`: a URL under allow.day0_urls, or a path under allow.day0_folders. */
export async function readDay0File(
  host: Host,
  file: string,
  { simulated }: { simulated: boolean },
): Promise<Buffer> {
  const location = shown(file);
  try {
    return await (/^https?:/i.test(file) ? download(host, file) : readFromFolders(host.config, file));
  } catch (thrown) {
    if (simulated && thrown instanceof NotAllowed) return Buffer.from(`Not fetched: ${location}\n`);
    const cause = messageOf(thrown).replace(/\.$/, '');
    throw new VimError(`The day-0 file ${location} cannot be read: ${cause}.`, {
      transient: thrown instanceof VimError && thrown.transient,
    });
  }
}

async function download({ config: { allow, limits } }: Host, url: string): Promise<Buffer> {
  const { status, body } = await guardedFetch({
    url,
    allow: allow.day0_urls,
    setting: 'allow.day0_urls',
    maxBytes: limits.day0_bytes,
    timeoutMs: limits.day0_seconds * 1000,
  }).catch((thrown: unknown) => {
    if (thrown instanceof TooLarge) return { status: thrown.status, body: undefined };
    if (thrown instanceof NotAllowed) throw thrown;
    if (/CERT|SIGNATURE/.test(String((thrown as NodeJS.ErrnoException).code)))
      throw new VimError(
        `${messageOf(thrown)}. Check its address, or give executors its CA in NODE_EXTRA_CA_CERTS`,
      );
    throw new VimError(messageOf(thrown), { transient: true });
  });
  if (status !== 200)
    throw new VimError(`its server answered HTTP ${status}`, {
      transient: status >= 500 || [408, 429].includes(status),
    });
  if (!body) throw new VimError(`it is longer than limits.day0_bytes (${limits.day0_bytes})`);
  return body;
}

/** A URL may hold a password or a token, even one that cannot be parsed. */
function shown(file: string): string {
  if (!/^[a-z][\w+.-]*:/i.test(file)) return file;
  return URL.canParse(file) ? shownUrl(new URL(file)) : file.replace(/(?<=:\/\/).*@|\?.*/gs, '');
}
