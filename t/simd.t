# A codec that loses its SIMD code still works, only slowly, so no other test would notice.
use v5.36;
use lib 't/lib';
use List::Util 'sum';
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

subtest 'a worker on a processor with AVX2 has chosen that code' => sub {
    plan skip_all => 'this is no such processor' if $machine ne 'X86-64' || Fixtures::slurp('/proc/cpuinfo') !~ /\bavx2\b/;
    plan skip_all => 'valgrind has a processor of its own' if $ENV{TEST_NGINX_VALGRIND};

    Fixtures::shell('convert ramp.png -resize 64x small.png; avifenc --speed 10 small.png small.avif');
    my $nginx = Nginx->new(server => 'location /i/ { sx_image; }')->start;
    $nginx->get("/i/_/w:32/$_/plain/small.avif") for qw(f:webp f:webp/q:100 f:avif);

    my ($worker) = $nginx->workers;
    plan skip_all => "the worker's memory may not be read" if !open my $memory, '<:raw', "/proc/$worker/mem";
    my $inode = (stat $Nginx::MODULE)[1];
    my ($base) = Fixtures::slurp("/proc/$worker/maps") =~ /^(\w+)-\S+ \S+ 0+ \S+ $inode /m;

    my $address_of = sub ($name) { sum map { unpack 'Q>', pack 'H*', sprintf '%016s', $_ } $base, $symbols =~ /: (\w+) .* $name$/m };
    my $value_of = sub ($name) {
        sysseek $memory, $address_of->($name), 0;
        sysread $memory, my $bytes, 8;
        return unpack 'Q', $bytes;
    };

    my %chosen = (
        VP8CollectHistogram             => 'CollectHistogram_SSE41',
        VP8LSubtractGreenFromBlueAndRed => 'SubtractGreenFromBlueAndRed_AVX2',
        av1_lowbd_fwd_txfm              => 'av1_lowbd_fwd_txfm_avx2',
    );
    is $value_of->($_), $address_of->($chosen{$_}), "$_ is $chosen{$_}" for sort keys %chosen;
    ok $value_of->('dav1d_cpu_flags') & 8, 'dav1d has its flag for AVX2';

    close $memory;
    $nginx->stop;
};

done_testing;
