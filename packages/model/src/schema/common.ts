import { z } from 'zod';
import { canonicalIp } from '../canonical.ts';
import { about, container, list, name, text, withTraits } from '../nodes.ts';

export const nicid = z.int().min(0).max(127);

/** Dotted, or a prefix length. */
export const netmask = withTraits(name, { canonical: canonicalIp });

export const locator = container({
  vim_id: about("The `id` of an entry under `vims` in Refit's configuration file.", name.optional(), {
    otherwise: 'The VIM that was listed first when the deployment was made',
  }),
  vim_project: about(
    'The OpenStack project, by name or id, or the Cloud Director organisation.',
    name.optional(),
    { otherwise: "The one in the VIM's settings" },
  ),
  vim_vdc: about('The virtual data centre on Cloud Director.', name.optional(), {
    otherwise: "The one in the VIM's settings, or else the only one",
  }),
});

export const locators = container({
  datacenter: about('The vCenter datacenter.', name.optional(), {
    otherwise: "The one in the VIM's settings, or else the only one",
  }),
});

type Property = z.ZodObject<{ name: z.ZodString; value: z.ZodOptional<z.ZodString> }, z.core.$strict>;

function propertiesOf(
  value: z.ZodString,
): z.ZodObject<{ property: z.ZodOptional<z.ZodArray<Property>> }, z.core.$strict> {
  const property = container({
    name: about("The property's name.", name),
    value: about("The property's value.", value.optional()),
  });
  return container({ property: about('A named value.', list(['name'], property)) });
}

export const properties = propertiesOf(text);
export const secretProperties = propertiesOf(withTraits(text, { secret: true }));

export const extensions = container({
  extension: about(
    'A named set of properties.',
    list(
      ['name'],
      container({
        name: about("The extension's name.", name),
        properties: about("The extension's properties.", properties.optional()),
      }),
    ),
  ),
});
