# Cython names a module after the packages around its source file. The sources are therefore
# copied here, into a package-shaped tree of the build directory, and compiled from the copies.
sources = meson.project_source_root() / 'src' / '_kernels'

tree = [package_marker, fs.copyfile('__init__.py')]
headers = [
  'ascending', 'buckets', 'bundles', 'cubic', 'dense', 'inversion', 'knots', 'order', 'pooling',
  'products', 'rao', 'rivals', 'smoothing', 'spacings', 'vector',
]
foreach header : headers
  tree += fs.copyfile(sources / header + '.pxd')
endforeach
tree += fs.copyfile(sources / 'gamma.pxi')

directives = [
  'language_level=3',
  'boundscheck=' + get_option('checks').to_string('True', 'False'),
  'initializedcheck=' + get_option('checks').to_string('True', 'False'),
  'wraparound=False',
  'cdivision=True',
]
cython_args = ['-X', ','.join(directives), '--shared=auctionfit._kernels._shared']

# Cython's own support code is built once, not into every kernel.
py.extension_module(
  '_shared',
  custom_target(
    output: '_shared.c',
    command: [meson.get_compiler('cython').cmd_array(), '-3', '--generate-shared=@OUTPUT@'],
  ),
  install: true,
  subdir: 'auctionfit/_kernels',
)

# No flag here changes a computed value. Without the first two, loops with a branch stay scalar.
c_args = meson.get_compiler('c').get_supported_arguments(
  '-fno-trapping-math',
  '-fno-math-errno',
  '-funroll-loops',
)

dependencies = [
  dependency('openmp', language: 'c', required: get_option('openmp')),
  meson.get_compiler('c').find_library('m', required: false),
  declare_dependency(sources: tree),
]

kernels = [
  'affiliation', 'barrier', 'bernstein', 'collocation', 'copula', 'covers', 'distances', 'groups',
  'hazards', 'inversion', 'leads', 'local', 'lotteries', 'margins', 'order', 'pooling', 'rao',
  'regression', 'reserves', 'sequence', 'smoothing', 'spacings', 'strategies', 'stretch', 'text',
  'warped',
]

# These may fuse a multiplication with an addition, which moves last digits between processors.
# Their sums stay in registers only if the compiler does not merge their loops.
fused = [
  'affiliation', 'bernstein', 'copula', 'covers', 'hazards', 'local', 'lotteries', 'smoothing',
  'stretch', 'warped',
]
fuse = meson.get_compiler('c').get_supported_arguments(
  '-ffp-contract=fast',
  '-fno-loop-unroll-and-jam',
)

foreach kernel : kernels
  py.extension_module(
    kernel,
    fs.copyfile(sources / kernel + '.pyx'),
    c_args: c_args + (kernel in fused ? fuse : []),
    cython_args: cython_args,
    dependencies: dependencies,
    install: true,
    subdir: 'auctionfit/_kernels',
  )
endforeach
