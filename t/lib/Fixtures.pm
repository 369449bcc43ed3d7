package Fixtures;
# The folder of sources that a test file's servers share. Every file in it is made by the test.
use v5.36;

use Cwd 'abs_path';
use File::Basename 'dirname';
use File::Temp ();

our $PROJECT = abs_path(dirname(__FILE__) . '/../..');
our $ROOT = File::Temp->newdir;
chmod 0755, $ROOT;
umask 022;

$ENV{PATH} = join ':', "$PROJECT/t/bin", "$PROJECT/build/python/bin", glob("$PROJECT/build/node/node_modules/node-linux-*/bin"),
    $ENV{PATH}, '/usr/sbin';
$ENV{NODE_PATH} = "$PROJECT/build/node/node_modules";
$ENV{SX_IMAGE_FACE_MODEL} = "$PROJECT/build/test-model/face_detection_yunet_2023mar.onnx";
$ENV{ICC} = '/usr/share/color/icc';
($ENV{SAMPLES}) = glob "$PROJECT/build/python/lib/*/site-packages/skimage/data";

sub slurp ($path) {
    open my $file, '<:raw', $path or die "$path: $!";
    local $/;
    return scalar <$file>;
}

sub spew ($path, $bytes) {
    open my $file, '>:raw', $path or die "$path: $!";
    print $file $bytes;
}

# Runs a shell script in the folder, and returns what it prints.
sub shell ($script) {
    my $errors = File::Temp->new;
    open my $output, '-|:raw', 'bash', '-c', "set -eo pipefail; cd $ROOT; exec 2>$errors\n$script" or die "bash: $!";
    my $printed = do { local $/; <$output> };
    close $output or die "failed: $script\n" . slurp("$errors");
    return $printed;
}

shell('ramp 800 600 ramp.png; convert ramp.png -quality 95 ramp.jpg');

1;
