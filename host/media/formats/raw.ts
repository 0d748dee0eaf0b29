import type { Format } from './format.js';

export const raw: Format = {
  name: 'raw',
  title: 'raw disk image',
  recognises: () => true,
  open: ({ file }) => ({ kind: 'disk', medium: file, hints: {} }),
  create: async (file, { size }) => file.resize?.(size),
};
