import type { IncomingHttpHeaders } from 'node:http';
import type { Problem } from '@refit/model';
import { z } from 'zod';
import { Refusal } from '../core/refusal.ts';

const NO_OPTIONS = z.strictObject({});

export function readQuery(schema: z.ZodType = NO_OPTIONS, query: object): unknown {
  return checked(schema, { ...query }, 'query option');
}

export function readJson(bytes: Buffer): unknown {
  try {
    return JSON.parse(bytes.toString().trim() || '{}');
  } catch {
    throw new Refusal('invalid', [
      { path: '/', code: 'malformed-message', message: 'The body is not JSON. Send a JSON object.' },
    ]);
  }
}

export function checked<T>(schema: z.ZodType<T>, value: unknown, noun: string): T {
  const parsed = schema.safeParse(value);
  if (parsed.success) return parsed.data;
  const known = schema instanceof z.ZodObject ? Object.keys(schema.shape) : [];
  const advice = known.length > 0 ? `Use ${known.join(', ')}.` : 'This route takes none.';
  const problems = parsed.error.issues.flatMap((issue): Problem[] => {
    if (issue.code === 'unrecognized_keys') {
      const unknown = issue.keys.slice(0, 10).map((key) => `"${key.slice(0, 60)}"`);
      return [
        {
          path: '/',
          code: 'unknown-element',
          message: `There is no ${noun} ${unknown.join(' or ')}. ${advice}`,
        },
      ];
    }
    const subject = issue.path.length > 0 ? `The ${noun} "${issue.path.join('.')}"` : 'The body';
    return [
      {
        path: `/${issue.path.join('/')}`,
        code: 'invalid-value',
        message: `${subject} is wrong. ${issue.message}.`,
      },
    ];
  });
  throw new Refusal('invalid', problems.slice(0, 20));
}

export function header(headers: IncomingHttpHeaders, name: string): string | undefined {
  return headers[name.toLowerCase()]?.toString();
}

/** Of the types that a route can give, the one that the client likes best. On a tie, the earlier. */
export function preferred<Type extends string>(
  headers: IncomingHttpHeaders,
  offers: readonly [Type, ...Type[]],
): Type {
  const weights = new Map<string, number>();
  for (const range of (headers.accept ?? '').toLowerCase().split(',')) {
    const type = range.split(';', 1)[0]?.trim().replace('text/xml', 'application/xml') ?? '';
    weights.set(type, Number(/;\s*q=([\d.]+)/.exec(range)?.[1] ?? 1));
  }
  const weight = (type: Type): number => weights.get(type) ?? 0;
  return offers.reduce((best, offer) => (weight(offer) > weight(best) ? offer : best));
}

/** The media type and its charset, which is all that reading a body needs and is short enough for a message. */
export function contentTypeOf({ 'content-type': given = '' }: IncomingHttpHeaders): string | undefined {
  const type = /^[\w.+-]{1,64}\/[\w.+-]{1,64}/.exec(given)?.[0];
  const charset = /;\s*charset\s*=\s*["']?([\w.:-]{1,40})/i.exec(given)?.[1];
  return type && charset ? `${type}; charset=${charset}` : type;
}
