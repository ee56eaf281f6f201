import { excerpt, UnreadableError } from '../problem.ts';
import { Source } from './element.ts';

/**
 * Turns a body into text. As in RFC 7303, the encoding comes from a byte-order mark, else the charset, else the XML
 * declaration.
 */
export function decode(bytes: Uint8Array, contentType = ''): string {
  const label = detectEncoding(bytes) ?? declaredEncoding(bytes, contentType) ?? 'utf-8';
  const encoding = standardName(label);
  try {
    return decodeAs(encoding, bytes, true);
  } catch {
    const source = new Source(decodeAs(encoding, bytes, false));
    throw source.malformed(
      source.text.indexOf('\uFFFD'),
      `The request is not valid ${encoding.toUpperCase()}. Save it as UTF-8, or name its encoding in the XML ` +
        "declaration or as the content type's charset.",
    );
  }
}

/** A request begins with a byte-order mark or with ASCII, so UTF-16 and UTF-32 show in the first bytes. */
function detectEncoding([first, second, third, fourth]: Uint8Array): string | undefined {
  if (first === 0xef && second === 0xbb && third === 0xbf) return 'utf-8';
  if ((first === 0 && second === 0) || (third === 0 && fourth === 0)) return 'UTF-32';
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return undefined;
}

function declaredEncoding(bytes: Uint8Array, contentType: string): string | undefined {
  const label =
    /;\s*charset\s*=\s*["']?([^\s"';]+)/i.exec(contentType)?.[1] ??
    /^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"']+)/.exec(
      Buffer.from(bytes.subarray(0, 256)).toString('latin1'),
    )?.[1];
  // The first bytes have ruled out UTF-16, which .NET declares whatever it writes. ASCII is part of UTF-8.
  return label === undefined || /^(utf-?16|(us-)?ascii)/i.test(label) ? undefined : label;
}

function standardName(label: string): string {
  if (label === 'utf-8') return label;
  try {
    return new TextDecoder(label).encoding;
  } catch {
    const message = `Refit cannot read the encoding ${excerpt(label)}. Save the request as UTF-8.`;
    throw new UnreadableError('malformed-message', message, { line: 1, column: 1 });
  }
}

function decodeAs(encoding: string, bytes: Uint8Array, fatal: boolean): string {
  const decoder = new TextDecoder(encoding, { fatal });
  if (encoding === 'utf-8') return decoder.decode(bytes);
  // Unless it streams, Node takes windows-1252 for Latin-1 and loses the euro sign.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}
