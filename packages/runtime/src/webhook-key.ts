import { createHmac } from 'node:crypto';
import { keptSecret } from './secrets.ts';
import type { Settings } from './settings.ts';

/** The headers that sign a body as Standard Webhooks describes, so that its libraries can verify it. */
export function signatureHeaders(secret: Buffer, id: string, body: string): Record<string, string> {
  const timestamp = String(Math.floor(Date.now() / 1000));
  const signature = createHmac('sha256', secret).update(`${id}.${timestamp}.${body}`).digest('base64');
  return { 'webhook-id': id, 'webhook-timestamp': timestamp, 'webhook-signature': `v1,${signature}` };
}

/** Each webhook's secret is derived from this key and its id. The store holds neither the key nor a secret. */
export class WebhookKey {
  /** Tells whether two processes hold the same key. */
  readonly id: string;
  readonly #key: string;

  private constructor(key: string) {
    this.#key = key;
    this.id = this.#derive('id').toString('hex', 0, 8);
  }

  static async load(settings: Settings): Promise<WebhookKey> {
    return new WebhookKey(
      settings.REFIT_WEBHOOK_KEY ?? (await keptSecret(settings.REFIT_STATE_DIR, 'webhook-key')),
    );
  }

  secretOf(subscriptionId: string): Buffer {
    return this.#derive(`secret:${subscriptionId}`);
  }

  /** The secret with which a tenant's WEBHOOK actions are signed. */
  secretOfTenant(tenant: string): Buffer {
    return this.#derive(`actions:${tenant}`);
  }

  #derive(purpose: string): Buffer {
    return createHmac('sha256', this.#key).update(purpose).digest();
  }
}
