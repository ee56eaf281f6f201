import { JSON_TYPE, XML_TYPE } from '../http/route.ts';
import { escFailure } from './bodies.ts';
import { CALLBACK_HEADERS } from './transaction.ts';

export const BASE = '/ESCManager/v0';

export const both = (what: string): Record<string, string> => ({
  [XML_TYPE]: what,
  [JSON_TYPE]: 'The same, as JSON',
});
export const failure = ['Refused', both('An error element, with error_code and error_message')] as const;
export const deployment = both('A deployment element');
/** What the routes that send a request have in common. */
export const asynchronous = {
  headers: CALLBACK_HEADERS,
  answers: { 200: ['Accepted. ESC-Transaction-Id names the request', deployment], default: failure },
  fail: escFailure,
} as const;
