import type { Fields, Values } from '../../scsi/layout.js';
import type { PageLayout } from '../../scsi/mode-parameters.js';
import type { ModePage } from './mode-pages.js';

/** A page in which every field may be set, and reads back. */
export function adjustablePage<F extends Fields>(
  layout: PageLayout<F>,
  defaults: Partial<Values<F>> = {},
): ModePage<unknown> {
  const bytes = layout.encode(defaults);
  return { code: layout.code, changeable: layout.changeable(...Object.keys(layout.fields)), defaults: () => bytes };
}
