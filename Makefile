# `make` builds ./gpugrep, and `make help` lists the other targets. docs/internals/testing.md says more of them.

VERSION := 0.4.0

PREFIX ?= /usr/local
BUILD ?= build
PROGRAM ?= gpugrep
MAKEFLAGS += $(if $(filter 0,$(MAKELEVEL)),-j$(shell nproc)) --no-print-directory
CFLAGS ?= -O2 -g -flto=auto
NVCC ?= $(firstword $(shell command -v nvcc) $(wildcard /usr/local/cuda/bin/nvcc))

# $(call step,WORD,WHAT) starts a command: one short line stands for it, unless V=1.
Q := $(if $(filter 1,$(V)),,@)
step = $(if $(Q),@printf '  %-6s %s\n' '$(1)' '$(2)';)

WARNINGS := -Wall -Wextra -Wshadow -Wvla -Wstrict-prototypes -Wmissing-prototypes -Wformat -Wformat-security
HARDENING := -fstack-protector-strong -fstack-clash-protection -fPIE \
	$(if $(findstring _FORTIFY_SOURCE,$(CPPFLAGS) $(CFLAGS))$(findstring -fsanitize,$(CFLAGS)),,-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=2)
LINK_HARDENING := -pie -Wl,-z,relro,-z,now,-z,noexecstack
LIBRARIES := -lpcre2-8 -ldl -pthread

FATBIN := $(BUILD)/kernels.fatbin
KERNEL_SOURCE := $(BUILD)/kernels.cl
LANGUAGE = -std=gnu11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DVERSION='"$(VERSION)"' -DFATBIN='"$(FATBIN)"' -DKERNEL_SOURCE='"$(KERNEL_SOURCE)"' \
	-Isrc -Icuda $(CUDA_HEADERS) $(SONAMES)
COMPILE = $(CC) $(LANGUAGE) $(WARNINGS) $(HARDENING) $(CPPFLAGS) $(CFLAGS) -pthread
LINK = $(CC) $(CFLAGS) $(LINK_HARDENING) $(LDFLAGS)

HAS_NVCC := $(if $(NVCC),$(shell command -v $(NVCC) 2>/dev/null))
ifneq ($(HAS_NVCC),)
CUDA_HEADERS := $(addprefix -isystem ,$(filter-out /usr/include,$(wildcard $(abspath $(dir $(realpath $(HAS_NVCC)))../include)))) \
	-DHAS_CUDA='"$(shell $(NVCC) --version | sed -nE 's/.*release ([0-9]+)\.([0-9]).*/\10\20/p')"'
endif
SOURCES := $(filter-out $(if $(HAS_NVCC),,src/match/gpu/cuda.c),$(wildcard src/*/*.c src/*/*/*.c))
OBJECTS := $(SOURCES:%.c=$(BUILD)/%.o)
LIBRARY_OBJECTS := $(filter-out %/main.o,$(OBJECTS))

.PHONY: all help clean deps demo install uninstall dist deb FORCE
.DELETE_ON_ERROR:

all: $(PROGRAM) ## build ./gpugrep; V=1 shows the commands, and NVCC= leaves CUDA out

help: ## list these targets
	@sed -nE 's/^([a-z0-9-]+):.* ## (.*)/\1\t\2/p' Makefile tests/tests.mk tests/portable.mk | expand -t 14

$(PROGRAM): $(OBJECTS)
	$(call step,LINK,$@) $(LINK) -o $@ $^ $(LIBRARIES) $(LDLIBS)
	@$(if $(HAS_NVCC),:,echo "nvcc was not found: this gpugrep reaches GPUs only through OpenCL.")

$(BUILD)/%.o: %.c $(BUILD)/flags
	@mkdir -p $(@D)
	$(call step,CC,$<) $(COMPILE) $(OBJECT_FLAGS) -MD -MP -c -o $@ $<

# GCC 12 forgets `#pragma GCC unroll` under link-time optimisation. These loops are called through pointers anyway.
$(BUILD)/src/base/simd/%.o: OBJECT_FLAGS := -fno-lto

# Changes when the compiler, its flags or the optional libraries' headers do, so that all is rebuilt.
$(BUILD)/flags: FORCE | $(filter deps,$(MAKECMDGOALS))
	@mkdir -p $(@D)
	@{ echo $(COMPILE) $(LINK) $(HAS_NVCC); \
	  for header in isa-l/igzip_lib.h archive.h zstd.h lzma.h bzlib.h lz4frame.h lz4.h CL/cl.h libewf.h tsk/libtsk.h yara.h jansson.h openssl/evp.h \
	    ext2fs/ext2fs.h libcryptsetup.h wimlib.h idn2.h systemd/sd-journal.h yaml.h; do \
	    $(CC) $(CPPFLAGS) -E -include $$header - </dev/null >/dev/null 2>&1 && echo $$header; \
	  done; true; } >$@.new
	@cmp -s $@.new $@ && rm $@.new || mv $@.new $@

# Machine code for every architecture that nvcc knows, and PTX for those that come later. It is left
# uncompressed so that the simulator can read the PTX.
# A toolkit that cannot list them is older than 11.1. Before sm_50 there is no point.
nvcc_takes = $(shell $(NVCC) --help | grep -q -e '$(1)' && echo '$(1)')
ARCHITECTURES = $(if $(call nvcc_takes,--list-gpu-arch),$(shell $(NVCC) --list-gpu-arch | sed 's/compute_//' | sort -n | awk '$$1 >= 50'),50 60 70)
NVCC_FLAGS = -O3 $(addsuffix =0,$(call nvcc_takes,--threads)) $(or $(call nvcc_takes,--no-compress),-Xfatbin -compress=false) \
	$(foreach number,$(ARCHITECTURES),-gencode arch=compute_$(firstword $(ARCHITECTURES)),code=sm_$(number)) \
	-gencode arch=compute_$(firstword $(ARCHITECTURES)),code=compute_$(firstword $(ARCHITECTURES))

$(FATBIN): $(wildcard cuda/*) | $(filter deps,$(MAKECMDGOALS))
	@mkdir -p $(@D)
	$(call step,NVCC,cuda/kernels.cu) $(NVCC) -fatbin $(NVCC_FLAGS) -Xptxas -v -o $@ cuda/kernels.cu 2>$(BUILD)/ptxas.log || { cat $(BUILD)/ptxas.log; false; }

# OpenCL gets the same source, with each file written out where it is first included.
$(KERNEL_SOURCE): $(wildcard cuda/*)
	@mkdir -p $(@D)
	$(call step,JOIN,$@) awk 'function join(file,  line, part) { if (!seen[file]++) while ((getline line <file) > 0) \
		if (line ~ /^#include "/) { split(line, part, "\""); join("cuda/" part[2]) } else print line } BEGIN { join("cuda/kernels.cu") }' >$@

# These libraries change their layout with their sonames, so each is loaded by the name of the one whose headers were used.
SONAME_CC = $(CC) $(LDFLAGS)
soname = $(or $(shell objdump -p $$($(SONAME_CC) -print-file-name=lib$(1).so) 2>/dev/null | sed -n 's/^ *SONAME *//p'),lib$(1).so)
# They are looked up once, on first use, which is after `deps` has installed them.
SONAMES = $(eval SONAMES := -DEWF_SONAME='"$(call soname,ewf)"' -DTSK_SONAME='"$(call soname,tsk)"' \
	-DYARA_SONAME='"$(call soname,yara)"')$(SONAMES)

$(BUILD)/src/match/gpu/cuda.o: $(FATBIN)
$(BUILD)/src/match/gpu/opencl.o: $(KERNEL_SOURCE)

# `make deps GOAL...` installs what those goals need and is missing; by itself, what building needs.
PACKAGES := gcc libc6-dev libpcre2-dev zlib1g-dev libisal-dev libarchive-dev libssl-dev libzstd-dev liblzma-dev libbz2-dev liblz4-dev opencl-c-headers \
	libewf-dev libtsk-dev libyara-dev libjansson-dev libsquashfs-dev liblzo2-dev libext2fs-dev libcryptsetup-dev libwim-dev \
	libidn2-dev libsystemd-dev libyaml-dev
PACKAGES_demo := e2fsprogs ewf-tools
PACKAGES_deb := dpkg-dev

deps: ## install, with apt, what the other goals on the command line need
	@tests/install-packages.sh $(sort $(PACKAGES) $(foreach goal,$(MAKECMDGOALS),$(PACKAGES_$(goal))))

demo: $(PROGRAM) ## search a sample log and disk image
	@tests/demo/make-image.sh $(BUILD)/demo.E01
	./$(PROGRAM) --color=auto -n --ioc=tests/demo/feed.csv tests/demo/sample.log
	@echo
	./$(PROGRAM) --color=auto -nP -f tests/demo/rules.pcre tests/demo/sample.log
	@echo
	./$(PROGRAM) --color=auto --image-files -n ller $(BUILD)/demo.E01
	@echo
	./$(PROGRAM) --color=auto --image-files --yara=tests/demo/rules.yar $(BUILD)/demo.E01
	@echo
	./$(PROGRAM) --color=auto --sigma=tests/demo/sigma.yml tests/demo/sysmon.json

DATA := $(DESTDIR)$(PREFIX)/share
INSTALLED := completions/gpugrep.bash:bash-completion/completions/gpugrep completions/_gpugrep:zsh/site-functions/_gpugrep \
	completions/gpugrep.fish:fish/vendor_completions.d/gpugrep.fish man/gpugrep.1:man/man1/gpugrep.1 \
	$(foreach page,README.md $(wildcard docs/*.md docs/internals/*.md),$(page):doc/gpugrep/$(page))
LINKED := man/man1/gpuzgrep.1 bash-completion/completions/gpuzgrep fish/vendor_completions.d/gpuzgrep.fish

define install_under
$(call step,COPY,$(1)) install -D -m 755 $(PROGRAM) "$(1)/bin/gpugrep"
$(Q)ln -sf gpugrep "$(1)/bin/gpuzgrep"
$(Q)set -e; for file in $(INSTALLED); do install -D -m 644 "$${file%:*}" "$(1)/share/$${file#*:}"; done
$(Q)set -e; for link in $(LINKED); do ln -sf "gpugrep$${link#*gpuzgrep}" "$(1)/share/$$link"; done
endef

install: $(PROGRAM) ## install the program, manual and completions under DESTDIR and PREFIX
	$(call install_under,$(DESTDIR)$(PREFIX))

uninstall: ## remove them
	$(call step,REMOVE,$(DESTDIR)$(PREFIX)) rm -f "$(DESTDIR)$(PREFIX)/bin/gpugrep" "$(DESTDIR)$(PREFIX)/bin/gpuzgrep"
	$(Q)for file in $(INSTALLED) $(LINKED); do rm -f "$(DATA)/$${file#*:}"; done
	$(Q)rmdir "$(DATA)/doc/gpugrep/docs/internals" "$(DATA)/doc/gpugrep/docs" "$(DATA)/doc/gpugrep" 2>/dev/null || true

dist: ## make a source tarball in build/
	@mkdir -p $(BUILD)
	$(call step,TAR,$(BUILD)/gpugrep-$(VERSION).tar.gz) tar -czf $(BUILD)/gpugrep-$(VERSION).tar.gz --sort=name --owner=0 --group=0 --transform='s,^,gpugrep-$(VERSION)/,S' \
		Makefile README.md .ci .clang-format .clang-tidy completions cuda docs man src tests

# dpkg-shlibdeps sees only what is linked, so the libraries that are loaded on first use are named here.
STAGE := $(BUILD)/deb/debian/gpugrep
MAINTAINER ?= The gpugrep project
deb: $(PROGRAM) ## make a Debian package in build/
	$(Q)rm -rf $(BUILD)/deb
	$(call install_under,$(STAGE)/usr)
	$(Q)strip $(STAGE)/usr/bin/gpugrep
	$(Q)mv $(STAGE)/usr/share/zsh/site-functions $(STAGE)/usr/share/zsh/vendor-completions
	$(Q)mkdir $(STAGE)/DEBIAN && touch $(BUILD)/deb/debian/control
	$(Q)set -e; linked=$$(cd $(BUILD)/deb && dpkg-shlibdeps -O debian/gpugrep/usr/bin/gpugrep); \
	printf '%s\n' 'Package: gpugrep' 'Version: $(VERSION)' "Architecture: $$(dpkg --print-architecture)" \
		'Maintainer: $(MAINTAINER)' 'Section: utils' 'Priority: optional' "Depends: $${linked#*=}, zlib1g" \
		'Recommends: libisal2, libarchive13 | libarchive13t64, libssl3 | libssl3t64, libzstd1, liblzma5, libbz2-1.0, liblz4-1, libewf2, libtsk19 | libtsk19t64, libyara9 | libyara10, libjansson4, libsquashfs1, liblzo2-2, libext2fs2 | libext2fs2t64, libcryptsetup12, libwim15 | libwim15t64, libidn2-0, libsystemd0, libyaml-0-2' 'Suggests: libcuda1, ocl-icd-libopencl1' \
		'Description: grep for one pattern or a million, on GPUs or every CPU core' >$(STAGE)/DEBIAN/control
	$(Q)dpkg-deb --root-owner-group --build $(STAGE) $(BUILD)

include tests/tests.mk tests/portable.mk

clean: ## remove all that was built
	rm -rf $(BUILD) $(PROGRAM)

-include $(OBJECTS:.o=.d)
