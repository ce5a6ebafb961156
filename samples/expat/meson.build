# The same build for Meson, to compare. Its option is in meson_options.txt.
project('expat', 'c', version: '2.1.0', default_options: ['default_library=both'])

cc = meson.get_compiler('c')
add_project_arguments('-DHAVE_EXPAT_CONFIG_H', language: 'c')
configure_file(input: 'src/expat_config.h.cmake', output: 'expat_config.h', format: 'cmake@',
  configuration: {'BYTEORDER': host_machine.endian() == 'big' ? 4321 : 1234,
    'XML_CONTEXT_BYTES': 1024, 'XML_DTD': get_option('dtd'), 'XML_NS': true,
    'HAVE_MEMMOVE': cc.has_function('memmove'), 'HAVE_UNISTD_H': cc.has_header('unistd.h')})

lib = library('expat', 'src/lib/xmlparse.c', 'src/lib/xmlrole.c', 'src/lib/xmltok.c',
  version: '1.6.0', install: true)
expat = declare_dependency(link_with: lib, include_directories: 'src/lib')
import('pkgconfig').generate(lib, description: 'A stream-oriented XML parser')
install_headers('src/lib/expat.h', 'src/lib/expat_external.h')

executable('xmlwf', 'src/xmlwf/xmlwf.c', 'src/xmlwf/xmlfile.c', 'src/xmlwf/codepage.c',
  'src/xmlwf/unixfilemap.c', dependencies: expat, install: true)
install_man('src/doc/xmlwf.1')
test('runtests', executable('runtests', 'src/tests/runtests.c', 'src/tests/chardata.c',
  'src/tests/minicheck.c', dependencies: expat))
