/** Debian's kernel drives our disks and tape through its own sd and st. QEMU passes its commands on unchanged. */
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, it } from 'vitest';
import { runCli } from '../support/cli.js';
import { runInitiator, serveIscsi } from '../support/libiscsi.js';
import { pattern, scratchFolder } from '../support/rig.js';

const DISKS = ['q280', 'sq555', 'mab3091', 'generic'];
const TAPE_CONTROLLER = 'omti-7400';
const MODULES = ['virtio_pci', 'virtio_scsi', 'sd_mod', 'st', 'crc32c_generic', 'ext4'];
const PAYLOAD = pattern(1_500_000);

/** The tape is read by count: at a filemark the OMTI reports blocks moved, where st expects a residue. */
const INIT = String.raw`#!/bin/busybox sh
/bin/busybox --install -s /bin
mount -t devtmpfs dev /dev; mount -t proc proc /proc; mount -t sysfs sys /sys
for module in /modules/*; do insmod $module; done

disk() (
  set -e
  unit=/sys/bus/scsi/devices/0:0:$1:0
  device=/dev/$(ls $unit/block)
  printf 'o\nn\np\n1\n\n+30M\nw\n' | fdisk $device >/dev/null
  mke2fs "$device"1 >/dev/null
  mount -t ext2 "$device"1 /mnt
  cp -r /files /mnt
  umount /mnt
  echo 3 >/proc/sys/vm/drop_caches
  mount -t ext2 "$device"1 /mnt
  diff -r /files /mnt/files
  umount /mnt
  echo "disk $1 compares: $(cat $unit/vendor)"
)

tape() (
  set -e
  tar -cf /files.tar files
  dd if=/files.tar of=/dev/nst0 bs=10240 conv=sync
  mt -f /dev/nst0 rewind
  dd if=/dev/st0 bs=10240 count=$((($(stat -c %s /files.tar) + 10239) / 10240)) | tar -x -C /mnt
  diff -r /files /mnt/files
  echo "tape compares"
)

for id in ${[...DISKS.keys()].join(' ')}; do disk $id; done
tape
poweroff -f
`;

/** The installed kernel, and an initial file system with busybox, the kernel's drivers and some files to copy. */
function guest(folder: string) {
  const release = readdirSync('/boot')
    .filter((name) => name.startsWith('vmlinuz-'))
    .sort()
    .at(-1)!
    .slice('vmlinuz-'.length);
  const root = join(folder, 'root');
  for (const name of ['bin', 'dev', 'proc', 'sys', 'mnt', 'modules', 'files'])
    mkdirSync(join(root, name), { recursive: true });
  const dependencies = readFileSync(`/lib/modules/${release}/modules.dep`, 'utf8').split('\n');
  const inLoadOrder = MODULES.flatMap((name) =>
    dependencies
      .find((line) => line.split(':')[0].endsWith(`/${name}.ko`))!
      .split(/:? |:$/)
      .filter(Boolean)
      .reverse(),
  );
  for (const [index, path] of [...new Set(inLoadOrder)].entries()) {
    cpSync(`/lib/modules/${release}/${path}`, join(root, 'modules', `${100 + index}-${basename(path)}`));
  }
  cpSync('/bin/busybox', join(root, 'bin/busybox'));
  writeFileSync(join(root, 'init'), INIT, { mode: 0o755 });
  writeFileSync(join(root, 'files/large'), PAYLOAD);
  writeFileSync(join(root, 'files/small'), 'a short file\n');
  const initrd = join(folder, 'initrd');
  const input = readdirSync(root, { recursive: true }).join('\n');
  execFileSync('cpio', ['-o', '-H', 'newc', '--quiet', '-O', initrd], { cwd: root, input });
  return ['-kernel', `/boot/vmlinuz-${release}`, '-initrd', initrd];
}

it('Linux partitions, formats, fills and rereads four disks, and writes and reads a tape', async () => {
  const folder = scratchFolder();
  const serve = async (model: string, name: string, sizing: string[]) => {
    const path = join(folder, name);
    expect(await runCli(['create', path, ...sizing])).toMatchObject({ status: 0 });
    return { path, ...(await serveIscsi([path, '--drive', model])) };
  };
  const disks = await Promise.all(
    DISKS.map((model) => serve(model, `${model}.img`, model === 'generic' ? ['--size', '64M'] : ['--drive', model])),
  );
  const tape = await serve(TAPE_CONTROLLER, 'backup.tap', []);
  const units = [...disks, tape].flatMap(({ urls }, id) => [
    ...['-drive', `file=${urls[0]},if=none,format=raw,id=unit${id}`],
    ...['-device', `scsi-generic,drive=unit${id},scsi-id=${id},lun=0`],
  ]);

  const { status, output } = await runInitiator('qemu-system-x86_64', [
    ...'-accel tcg -m 256 -nodefaults -display none -serial stdio -no-reboot -device virtio-scsi-pci'.split(' '),
    ...guest(folder),
    ...['-append', 'console=ttyS0 quiet panic=-1 scsi_mod.scan=sync'],
    ...units,
  ]);
  expect([status, output.match(/^.* compares.*\S?/gm)?.map((line) => line.trim())], output).toEqual([
    0,
    [
      'disk 0 compares: QUANTUM',
      'disk 1 compares: SyQuest',
      'disk 2 compares: FUJITSU',
      'disk 3 compares: SCSIBRDG',
      'tape compares',
    ],
  ]);
  expect(output).not.toMatch(/I\/O error/);

  // The data must have reached the images, and not just some cache on the way.
  for (const { path, stop } of [...disks, tape]) {
    expect((await stop()).stderr).not.toContain('report this');
    const start = execFileSync('head', ['-c', '33M', path], { maxBuffer: Infinity });
    expect(start.includes(PAYLOAD.subarray(0, 512)), path).toBe(true);
  }
});
