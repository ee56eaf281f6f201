import type { z } from 'zod';
import { about, container, leafList, list, name, reference, refused, text, withTraits } from '../nodes.ts';

const secretText = withTraits(text, { verbatim: true, secret: true });
/** ESC reads such a value back as `$8$…` or `$4$…`, encrypted under a key of its own. */
const plainSecret = withTraits(
  text.refine(
    (value) => !/^\s*\$[48]\$/.test(value),
    'is as ESC encrypted it, which Refit cannot undo. Give the plain text or, if that begins with $8$ or $4$ itself, use data or val',
  ),
  { verbatim: true, secret: true, writeOnly: true },
);

export const fileLocators = refused(
  "Refit has no file servers or locators. Leave them out, and give a day-0 file's whole URL as file",
);

const variable = container({
  name: about('The name that stands after `$` in the text.', name),
  val: about(
    'The value. If there are several, each VM of the group gets its own. It is never shown in a plan or a log.',
    leafList(withTraits(secretText, { ordered: true, choice: 'value' })),
  ),
  encrypted_val: about(
    'In place of `val`, a value in plain text that is never returned. It reads back as `(withheld)`.',
    leafList(withTraits(plainSecret, { ordered: true, choice: 'value' })),
  ),
});

export const day0Schema = container({
  dst: about(
    "Where the guest finds the text: a file's name, `--user-data` for cloud-init, or on VMware `ovfProperty:KEY`.",
    reference,
  ),
  file: about(
    "A `file:` or `http(s):` URL of the text, which Refit's allow-lists must cover. It is read each time a VM is made. Give this or `data`.",
    withTraits(reference, { choice: 'source' }).optional(),
  ),
  data: about(
    "The text itself. `$NAME` is filled in from the variables, and `$NICID_0_IP_ADDRESS` and the like from the VM's interfaces. It is never shown in a plan or a log.",
    withTraits(secretText, { choice: 'source' }).optional(),
  ),
  encrypted_data: about(
    'In place of `data`, plain text that is never returned. It reads back as `(withheld)`.',
    withTraits(plainSecret, { choice: 'source' }).optional(),
  ),
  file_locator_name: fileLocators,
  file_locators: fileLocators,
  variable: about('A value to fill into the text.', list(['name'], variable)),
});

export type Day0 = z.infer<typeof day0Schema>;
