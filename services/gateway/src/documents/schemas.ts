import {
  changeSchema,
  deploymentSummarySchema,
  deploymentViewSchema,
  eventSchema,
  resultSchema,
  revisionSchema,
} from '@refit/messages';
import { deploymentSchema, problemSchema } from '@refit/model';
import { z } from 'zod';
import { subscriptionSchema } from '../v1/subscriptions.ts';

export type JsonSchema = z.core.JSONSchema.BaseSchema;

const NAMED = {
  Result: resultSchema,
  Event: eventSchema,
  Problem: problemSchema,
  Change: changeSchema,
  Deployment: deploymentViewSchema,
  DeploymentSummary: deploymentSummarySchema,
  Configuration: deploymentSchema,
  Revision: revisionSchema,
  Subscription: subscriptionSchema,
};

/** JSON Schemas that refer to each other by name, as both documents want them. */
export class Schemas {
  readonly #registry = z.registry<{ id: string }>();
  readonly #target: 'draft-2020-12' | 'draft-7';

  constructor(target: 'draft-2020-12' | 'draft-7') {
    this.#target = target;
  }

  /** What Refit sends: a reference, to be resolved by `components`. `id` names a schema that has no name yet. */
  sent(schema: z.ZodType, id: string): JsonSchema {
    const name = Object.entries(NAMED).find(([, named]) => named === schema)?.[0] ?? id;
    if (!this.#registry.has(schema)) this.#registry.add(schema, { id: name });
    return { $ref: uri(this.#registry.get(schema)?.id ?? name) };
  }

  /** What a client sends. */
  taken(schema: z.ZodType): JsonSchema {
    return embeddable(z.toJSONSchema(schema, { target: this.#target, io: 'input' }));
  }

  components(): Record<string, JsonSchema> {
    for (const [id, schema] of Object.entries(NAMED)) this.sent(schema, id);
    // As input, an object allows more fields, which a later release may add.
    const { schemas } = z.toJSONSchema(this.#registry, { target: this.#target, io: 'input', uri });
    return Object.fromEntries(Object.entries(schemas).map(([id, schema]) => [id, embeddable(schema)]));
  }
}

const uri = (id: string): string => `#/components/schemas/${id}`;

function embeddable({ $schema: _, $id: __, ...schema }: JsonSchema): JsonSchema {
  return schema;
}
