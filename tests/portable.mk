# The portable tarball, which docs/portable.md describes. Included by the top Makefile.

.PHONY: portable test-portable

PACKAGES_portable := binutils dpkg-dev jq perl xz-utils
PACKAGES_test-portable := $(PACKAGES_portable) $(PACKAGES_test) bubblewrap

PORTABLE := $(BUILD)/portable
PORTABLE_NAME := gpugrep-$(VERSION)-x86_64
CONDA := $(abspath $(PORTABLE))/conda
LIBEWF := $(PORTABLE)/libewf
OLDEST_GLIBC := 2.28

# CUDA 12.0 is the toolkit of driver 525. So that driver has every function that cuda.h names, and takes both the
# machine code and the PTX. Its nvcc takes no GCC after 12.
CONDA_TOOLS := sysroot_linux-64=$(OLDEST_GLIBC) gcc_impl_linux-64=12 gxx_impl_linux-64=12 \
	cuda-version=12.0 cuda-nvcc-impl cuda-driver-dev_linux-64 patchelf
# PCRE2 is the version that the suites run with. Later ones read a{,2} and (*UCP)\w in another way.
# This libarchive is the build without LZO, which is under the GPL. This libxml2, which libarchive links, is the build
# without ICU, which is larger than all the rest and needs libstdc++.
CONDA_LIBRARIES := pcre2=10.42 zlib isa-l zstd liblzma-devel bzip2 lz4-c libarchive=*=lgpl_* libxml2-16=*=hbdfff7e_* \
	jansson libidn2 yaml openssl=3 ocl-icd opencl-headers

# The packages are unpacked beside the environment, because their licences are not installed into it.
# GNU libiconv comes with libxml2, and its header would hide the C library's.
$(CONDA)/complete: tests/portable.mk
	@[ "$$(uname -m)" = x86_64 ] || { echo "The portable tarball is for x86-64, and is made on such a machine." >&2; false; }
	@command -v micromamba >/dev/null || { echo "The portable tarball needs micromamba, to install its compilers and libraries from conda-forge." >&2; false; }
	$(Q)rm -rf $(PORTABLE) && mkdir -p $(PORTABLE)
	$(call step,CONDA,$(PORTABLE)/conda) CONDA_PKGS_DIRS=$(abspath $(PORTABLE))/packages CONDA_OVERRIDE_GLIBC=$(OLDEST_GLIBC) \
		flock Makefile micromamba create -q -y -p $(CONDA) --override-channels -c conda-forge \
		$(patsubst %,'%',$(CONDA_TOOLS) $(CONDA_LIBRARIES)) >/dev/null
	$(Q)rm -f $(CONDA)/include/iconv.h
	@touch $@

# Changes when libewf-dev is upgraded, so that the library is always the version that the headers describe.
$(LIBEWF)/version: $(CONDA)/complete FORCE | $(filter deps,$(MAKECMDGOALS))
	@mkdir -p $(@D)
	@dpkg-query -W -f '$${source:Version}' libewf-dev >$@.new && [ -s $@.new ] || \
		{ echo "The portable tarball needs Debian's libewf-dev, which make deps portable installs." >&2; false; }
	@cmp -s $@.new $@ && rm $@.new || mv $@.new $@

$(LIBEWF)/index.tsv: $(LIBEWF)/version tests/build-libewf.sh
	$(call step,BUILD,$(LIBEWF)) tests/build-libewf.sh $(CONDA) $(LIBEWF) "$$(cat $<)"

# For libewf, and for the libraries that are not carried, the build takes this machine's headers, and no others of its
# headers. It takes this machine's sonames too, so it loads only a library that those headers describe.
SYSTEM_HEADERS := $(addprefix /usr/include/,libewf.h libewf tsk yara.h yara sqfs lzo ext2fs et libcryptsetup.h wimlib.h systemd)

# The architectures are all that CUDA 12.0 knows from sm_50 on, less those of the Arm boards.
PORTABLE_BUILD = BUILD=$(PORTABLE) PROGRAM=$(PORTABLE)/gpugrep NVCC=$(CONDA)/bin/nvcc \
	NVCC_PREPEND_FLAGS='-ccbin $(CONDA)/bin/x86_64-conda-linux-gnu-g++' ARCHITECTURES='50 52 60 61 70 75 80 86 89 90'
CUDA_12_HEADERS := -isystem $(CONDA)/targets/x86_64-linux/include

portable: $(CONDA)/complete $(LIBEWF)/index.tsv | $(filter deps,$(MAKECMDGOALS)) ## make a tarball in build/ that runs on glibc 2.28 with nothing installed
	$(Q)rm -rf $(PORTABLE)/include $(PORTABLE)/$(PORTABLE_NAME) $(BUILD)/$(PORTABLE_NAME).tar.xz && mkdir $(PORTABLE)/include
	$(Q)for header in $(SYSTEM_HEADERS); do [ ! -e $$header ] || ln -s $$header $(PORTABLE)/include; done
	$(Q)$(MAKE) install $(PORTABLE_BUILD) DESTDIR= PREFIX=$(PORTABLE)/$(PORTABLE_NAME) \
		CC=$(CONDA)/bin/x86_64-conda-linux-gnu-gcc SONAME_CC='$(SONAME_CC)' CFLAGS='-O2 -flto=auto' LDFLAGS='-s -L$(CONDA)/lib' LDLIBS= \
		CPPFLAGS='-DCARRIES_LIBRARIES $(CUDA_12_HEADERS) -isystem $(CONDA)/include -isystem $(PORTABLE)/include'
	$(call step,CARRY,$(PORTABLE)/$(PORTABLE_NAME)) tests/carry-libraries.sh $(CONDA) $(LIBEWF) $(PORTABLE)/$(PORTABLE_NAME)
	$(call step,TAR,$(BUILD)/$(PORTABLE_NAME).tar.xz) tar -C $(PORTABLE) -c --sort=name --owner=0 --group=0 --numeric-owner --mode=a+rX,go-w \
		-I 'xz --x86 --lzma2=preset=6,dict=32MiB' -f $(PORTABLE)/$(PORTABLE_NAME).tar.xz $(PORTABLE_NAME)
	$(Q)mv $(PORTABLE)/$(PORTABLE_NAME).tar.xz $(BUILD)

# The simulator is built with CUDA 12.0's cuda.h, so its functions have the names that they have in driver 525.
test-portable: portable ## run the portable tarball in a bare system with glibc 2.28, in the simulator and on PoCL
	$(Q)$(MAKE) gpusim $(PORTABLE_BUILD) CUDA_HEADERS='$(CUDA_12_HEADERS)'
	$(Q)GPUGREP_BUILD=$(abspath $(PORTABLE)) GPUGREP_TARBALL=$(abspath $(BUILD))/$(PORTABLE_NAME).tar.xz MAKEFLAGS= \
		tests/run.sh tests/long/portable.bats
