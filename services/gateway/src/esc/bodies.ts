import type { IncomingHttpHeaders } from 'node:http';
import { escHeaders } from '@refit/messages';
import {
  type Action,
  decodeBody,
  NETCONF_NAMESPACE,
  parseXml,
  printXml,
  UnreadableError,
} from '@refit/model';
import { z } from 'zod';
import { Refusal } from '../core/refusal.ts';
import { checked, preferred, readJson } from '../http/input.ts';
import { type Failure, type HttpCall, type HttpResponse, JSON_TYPE, XML_TYPE } from '../http/route.ts';

/** The format that Accept asks for, or else that of the request's body, or else XML. */
export function formatOf(headers: IncomingHttpHeaders): 'json' | 'xml' {
  const speaksJson = /json/i.test(headers['content-type'] ?? '');
  return preferred(headers, speaksJson ? [JSON_TYPE, XML_TYPE] : [XML_TYPE, JSON_TYPE]) === JSON_TYPE
    ? 'json'
    : 'xml';
}

export function document(headers: IncomingHttpHeaders, root: string, content: object): HttpResponse {
  if (formatOf(headers) === 'json') return { body: content };
  return {
    type: XML_TYPE,
    body: `${printXml(root, content, { namespace: NETCONF_NAMESPACE, indent: true })}\n`,
  };
}

export function escFailure({ status, problems, id, headers }: Failure): HttpResponse {
  const message = problems
    .map(({ path, line, column, message }) => {
      const place = [path !== '/' && path, line && `line ${line}, column ${column}`]
        .filter(Boolean)
        .join(', ');
      return place ? `${place}: ${message}` : message;
    })
    .join('\n');
  return {
    ...document(headers, 'error', { error_code: status, error_message: message }),
    headers: escHeaders(id, status, message),
  };
}

const OPERATIONS = {
  start: 'START',
  stop: 'STOP',
  reboot: 'REBOOT',
  enable_monitoring: 'ENABLE_MONITOR',
  disable_monitoring: 'DISABLE_MONITOR',
  recover: 'RECOVER',
} as const satisfies Record<string, Action>;

export const serviceOperationSchema = z.strictObject({
  operation: z
    .string()
    .describe(`One of ${Object.keys(OPERATIONS).join(', ')}`)
    .toLowerCase()
    .pipe(z.enum(Object.keys(OPERATIONS) as (keyof typeof OPERATIONS)[]))
    .transform((name): Action => OPERATIONS[name]),
});
export const vmOperationSchema = serviceOperationSchema.extend({
  force: z.union([z.boolean(), z.stringbool()]).optional(),
});

/** Reads `<root><operation>…`, or JSON with or without the root. */
export function readOperation<T>(
  { bytes, contentType }: HttpCall<never>,
  root: string,
  schema: z.ZodType<T>,
): T {
  try {
    const text = decodeBody(bytes, contentType);
    if (!text.trimStart().startsWith('<')) {
      const json = readJson(Buffer.from(text));
      return checked(schema, (json as Record<string, unknown> | null)?.[root] ?? json, 'field');
    }
    const { name, children } = parseXml(text);
    if (name !== root) throw new Refusal('invalid', `This route takes a <${root}> element.`);
    const fields = new Map(children.map((child) => [child.name, child.text.trim()]));
    if (fields.size < children.length)
      throw new Refusal('invalid', `An element of <${root}> is repeated. Give each once.`);
    return checked(schema, Object.fromEntries(fields), 'element');
  } catch (thrown) {
    throw thrown instanceof UnreadableError ? new Refusal('invalid', [thrown.problem]) : thrown;
  }
}
