# Each folder of sources is one extension module. Its last digits may differ between processors if
# the compiler may fuse a multiplication with an addition, which only the modules marked true allow.
fuses = {
  'rows': false,
  'inversion': false,
  'smoothing': true,
  'equilibrium': true,
  'likelihoods': true,
  'packages': true,
}

cc = meson.get_compiler('c')
sources = meson.project_source_root() / 'src' / '_kernels'

# None of these changes a computed value. Without the first two, loops with a branch stay scalar.
# The sums of the blocked products stay in registers only if their loops are not merged.
# Deeper unrolling, and the two passes that come with it, only lengthen the build.
c_args = cc.get_supported_arguments(
  '-fno-trapping-math',
  '-fno-math-errno',
  '-funroll-loops',
  '--param=max-unroll-times=4',
  '-fno-rename-registers',
  '-fno-web',
  '-fno-loop-unroll-and-jam',
)
fused = c_args + cc.get_supported_arguments('-ffp-contract=fast')
unfused = c_args + cc.get_supported_arguments('-ffp-contract=off')

directives = [
  'language_level=3',
  'boundscheck=' + get_option('checks').to_string('True', 'False'),
  'initializedcheck=' + get_option('checks').to_string('True', 'False'),
  'wraparound=False',
  'cdivision=True',
  'auto_pickle=False',
]
cython_args = [
  '-X', ','.join(directives), '--shared=auctionfit._kernels._shared', '-I', sources / 'common',
]

# Cython names a module after the packages around its source file. Each module's main file is
# therefore copied here, into a package-shaped tree of the build directory.
tree = [package_marker, fs.copyfile('__init__.py')]
foreach module : ['inversion', 'smoothing']
  tree += fs.copyfile(sources / module / module + '.pxd')
endforeach

dependencies = [
  dependency('openmp', language: 'c', required: get_option('openmp')),
  cc.find_library('m', required: false),
  declare_dependency(sources: tree),
]

foreach module, fuse : fuses
  py.extension_module(
    module,
    fs.copyfile(sources / module / module + '.pyx'),
    c_args: fuse ? fused : unfused,
    cython_args: [cython_args, '-I', sources / module],
    dependencies: dependencies,
    install: true,
    subdir: 'auctionfit/_kernels',
  )
endforeach

# Cython's own support code is built once, not into every module. It has no hot loop.
py.extension_module(
  '_shared',
  custom_target(
    output: '_shared.c',
    command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
  ),
  override_options: ['optimization=1'],
  install: true,
  subdir: 'auctionfit/_kernels',
)
