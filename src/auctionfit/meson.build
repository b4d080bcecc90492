install_subdir(
  '.',
  install_dir: py.get_install_dir() / 'auctionfit',
  strip_directory: true,
  exclude_files: ['meson.build', '_kernels/meson.build'],
  install_tag: 'python-runtime',
)

package_marker = fs.copyfile('__init__.py')

subdir('_kernels')

py.extension_module(
  'capi',
  fs.copyfile(sources / 'capi' / 'capi.pyx'),
  c_args: unfused,
  cython_args: [cython_args, '-I', sources / 'capi'],
  dependencies: [dependencies, declare_dependency(sources: fs.copyfile('capi.pxd'))],
  install: true,
  subdir: 'auctionfit',
)
