import { eventSchema } from '@refit/messages';
import { problemSchema } from '@refit/model';
import { z } from 'zod';
import { type Content, JSON_TYPE, json, type Route, XML_TYPE } from '../http/route.ts';
import { type JsonSchema, Schemas } from './schemas.ts';

const problemsSchema = z.object({ problems: z.array(problemSchema) });
const TEXT = { type: 'string' };

export function openApi(routes: readonly Route[]): object {
  const schemas = new Schemas('draft-2020-12');
  schemas.sent(problemsSchema, 'Problems');
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes) {
    paths[route.path] = { ...paths[route.path], [route.method.toLowerCase()]: operation(route, schemas) };
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Refit', version: '1', description: 'Changes running VNF deployments.' },
    security: [{ basic: [] }, { bearer: [] }],
    paths,
    webhooks: { event: { post: webhook(schemas) } },
    components: {
      schemas: schemas.components(),
      securitySchemes: {
        basic: { type: 'http', scheme: 'basic' },
        bearer: { type: 'http', scheme: 'bearer' },
      },
    },
  };
}

function operation(route: Route, schemas: Schemas): object {
  const words =
    route.path
      .replace(/\{\w+\}$/, 'one')
      .replace(/\{\w+\}/g, '')
      .match(/[A-Za-z\d]+/g) ?? [];
  const operationId = [
    route.method.toLowerCase(),
    ...words.map((word) => word[0]?.toUpperCase() + word.slice(1)),
  ].join('');
  const takes = route.body ? json(route.body) : route.takes;
  const answers: Route['answers'] = { default: ['What went wrong', json(problemsSchema)], ...route.answers };
  const responses = Object.entries(answers).map(([status, [description, content]]) => [
    status,
    {
      description,
      content: content && media(content, (schema) => schemas.sent(schema, `${operationId}Answer`)),
    },
  ]);
  return {
    operationId,
    summary: route.summary,
    security: route.open && [],
    parameters: parameters(route, schemas),
    requestBody: takes && { required: true, content: media(takes, (schema) => schemas.taken(schema)) },
    responses: Object.fromEntries(responses),
  };
}

function parameters({ path, query, headers = {} }: Route, schemas: Schemas): object[] {
  const options = Object.entries((query && schemas.taken(query).properties) ?? {});
  return [
    ...[...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
      name,
      in: 'path',
      required: true,
      schema: TEXT,
    })),
    ...options.map(([name, schema]) => ({
      name,
      in: 'query',
      description: (schema as JsonSchema).description,
      schema,
    })),
    ...Object.entries(headers).map(([name, description]) => ({
      name,
      in: 'header',
      description,
      schema: TEXT,
    })),
  ];
}

function media(content: Content, convert: (schema: z.ZodType) => JsonSchema): object {
  return Object.fromEntries(
    Object.entries(content).map(([type, form]) => [
      type,
      { schema: typeof form === 'string' ? { description: form } : convert(form) },
    ]),
  );
}

function webhook(schemas: Schemas): object {
  const content = { [JSON_TYPE]: eventSchema, [XML_TYPE]: "ESC's notification" };
  const headers = ['webhook-id', 'webhook-timestamp', 'webhook-signature'];
  return {
    operationId: 'receiveEvent',
    summary: 'An event, posted to a subscriber and signed as Standard Webhooks describes',
    security: [],
    parameters: headers.map((name) => ({ name, in: 'header', required: true, schema: TEXT })),
    requestBody: { required: true, content: media(content, (schema) => schemas.sent(schema, 'Event')) },
    responses: { '2XX': { description: 'Taken. After any other answer it is sent again' } },
  };
}
