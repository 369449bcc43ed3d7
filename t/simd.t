# A codec that loses its SIMD code still works, only slowly, so no other test would notice.
use v5.36;
use lib 't/lib';
use Test::More;

use Nginx;

my %functions = (
    'X86-64' => {
        'libjpeg-turbo'   => [qw(jsimd_idct_islow_sse2 jsimd_idct_islow_avx2)],
        libwebp           => [qw(VP8EncDspInitSSE2 VP8EncDspInitSSE41 VP8DspInitSSE41 VP8LEncDspInitAVX2)],
        dav1d             => [qw(dav1d_ipred_dc_8bpc_ssse3 dav1d_ipred_dc_8bpc_avx2 dav1d_ipred_dc_8bpc_avx512icl)],
        libaom            => [qw(av1_fwd_txfm2d_16x16_sse4_1 av1_lowbd_fwd_txfm_avx2)],
        libdeflate        => [qw(deflate_decompress_bmi2 adler32_x86_avx2)],
        fast_image_resize => [qw(vertical_u8::sse4 vertical_u8::avx2)],
        jxl               => [qw(AvxDescriptor Avx512Descriptor)],
        'our own JPEG'    => [qw(read_row_avx2)],
    },
    AArch64 => {
        'libjpeg-turbo'   => [qw(jsimd_idct_islow_neon)],
        libwebp           => [qw(VP8EncDspInitNEON VP8DspInitNEON)],
        dav1d             => [qw(dav1d_ipred_dc_8bpc_neon)],
        libaom            => [qw(av1_lowbd_fwd_txfm_neon)],
        libdeflate        => [qw(adler32_arm_neon)],
        fast_image_resize => [qw(u8x4::neon)],
        jxl               => [qw(NeonDescriptor)],
    },
);

# The linker drops what nothing can call, so a function that is there is one that the codec can choose.
my $symbols = Fixtures::shell("readelf --file-header --symbols --demangle --wide $Nginx::MODULE");
my ($machine) = $symbols =~ /Machine:.* (\S+)$/m;
plan skip_all => 'the module is stripped, or for another machine' if $symbols !~ /[.]symtab/ || !$functions{$machine};

for my $codec (sort keys $functions{$machine}->%*) {
    ok index($symbols, $_) >= 0, "$codec has $_" for $functions{$machine}{$codec}->@*;
}
done_testing;
