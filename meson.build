project(
  'auctionfit',
  'c',
  'cython',
  version: '0.1.0',
  license: 'MIT',
  meson_version: '>=1.3',
  default_options: ['buildtype=release'],
)

fs = import('fs')
py = import('python').find_installation(pure: false)

subdir('src/auctionfit')
