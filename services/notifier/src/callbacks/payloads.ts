import type { DeploymentView, Event, Result } from '@refit/messages';
import {
  type EscSubject,
  escDeployment,
  escHeaders,
  escTenant,
  NO_DEPLOYMENT,
  passes,
} from '@refit/messages';
import { NETCONF_NAMESPACE, printXml } from '@refit/model';
import { signatureHeaders, type WebhookKey } from '@refit/runtime';
import type { Subscription } from '@refit/store';
import { asJson, asXml } from '../topic-messages.ts';

/** The headers and body of one HTTP POST to a subscriber. */
export interface Payload {
  readonly headers: Readonly<Record<string, string>>;
  readonly body: string;
}

type Webhook = Extract<Subscription, { kind: 'webhook' }>;
export type EscCallback = Exclude<Subscription, Webhook>;

const contentType = ({ format }: Subscription): string => `application/${format}; charset=UTF-8`;

export function webhookPayload(webhook: Webhook, event: Event, key: WebhookKey): Payload {
  if (key.id !== webhook.keyId) {
    const advice = 'Give every gateway and notifier the same REFIT_WEBHOOK_KEY, or subscribe again.';
    throw new Error(
      `This notifier's webhook key is not the one that the subscription was made with. ${advice}`,
    );
  }
  const body = webhook.format === 'xml' ? asXml(event) : asJson(event);
  const signature = signatureHeaders(key.secretOf(webhook.id), event.id, body);
  const headers = { 'content-type': contentType(webhook), ...signature };
  return { headers, body };
}

export function escEventPayload(
  callback: EscCallback,
  event: Event,
  view: DeploymentView | undefined,
): Payload {
  const {
    status_code,
    status_message,
    vm_source,
    vm_target,
    vm_group,
    event: { type },
  } = event.escEvent;
  const vm = vm_target?.vmid ? vm_target : vm_source;
  const vms = vm && [{ ...vm, name: event.vm, group: vm_group }];
  return escPayload(callback, escHeaders(event.requestId, status_code, status_message), {
    view,
    vms,
    eventType: type,
  });
}

/**
 * The callback for a request's end. Returns undefined if the request's last event has already reported how it ended.
 */
export function escFinalPayload(
  callback: Extract<EscCallback, { kind: 'esc-request' }>,
  result: Result,
  view: DeploymentView | undefined,
): Payload | undefined {
  const succeeded = result.status === 'succeeded' || result.status === 'planned';
  const last = result.events.findLast((event) => passes(callback, event))?.escEvent.status;
  if (last === 'FAILURE' || (last && succeeded)) return undefined;
  const code = succeeded ? 200 : result.status === 'rejected' ? 400 : 500;
  const message =
    result.problems.map((problem) => problem.message).join(' ') || `The request ended as ${result.status}.`;
  return escPayload(callback, escHeaders(result.id, code, message), { view, eventType: callback.endsWith });
}

function escPayload(
  callback: EscCallback,
  headers: Payload['headers'],
  subject: Pick<EscSubject, 'view' | 'vms' | 'eventType'>,
): Payload {
  const { internalId, tenant, deployment: name, format } = callback;
  const [root, content] =
    name === NO_DEPLOYMENT
      ? ['tenant', escTenant({ name: tenant }, subject.eventType)]
      : ['deployment', escDeployment({ internalId, tenant, name, ...subject })];
  return {
    headers: { ...headers, 'content-type': contentType(callback) },
    body:
      format === 'json' ? JSON.stringify(content) : printXml(root, content, { namespace: NETCONF_NAMESPACE }),
  };
}
