# Where the face model comes from, and what happens without one.
use v5.36;
use lib 't/lib';
use JSON::PP 'decode_json';
use Test::More;

use Nginx;

my $model = delete $ENV{SX_IMAGE_FACE_MODEL};
Fixtures::shell("cp \$SAMPLES/astronaut.png .; mkdir modules; cp $Nginx::MODULE modules/sx.so; head -c 100000 $model > cut.onnx");
$Nginx::MODULE = "$Fixtures::ROOT/modules/sx.so";

# How many faces a smart crop finds, and how often nginx warns of having no model.
sub faces_and_warnings ($directive) {
    my $nginx = Nginx->new(server => "$directive $Nginx::LOCATIONS");
    my $warnings = () = ($nginx->check)[0] =~ /smart crop is running without faces/g;

    my $facts = decode_json($nginx->start->get('/_sx/img/_/rs:fill:50:100/g:sm/f:json/plain/astronaut.png')->{body});
    $nginx->stop;
    return [ scalar @{ $facts->{faces} // [] }, $warnings ];
}

is_deeply faces_and_warnings(''), [ 0, 1 ], 'without a model, there is one warning, and smart crop still works';
is_deeply faces_and_warnings('sx_image_faces off;'), [ 0, 0 ], 'none is needed where faces are off';
is_deeply faces_and_warnings("sx_image_face_model $model;"), [ 1, 0 ], 'the directive names one';
{
    local $ENV{SX_IMAGE_FACE_MODEL} = $model;
    is_deeply faces_and_warnings(''), [ 1, 0 ], 'so does the environment';
}
Fixtures::shell("cp $model modules/");
is_deeply faces_and_warnings(''), [ 1, 0 ], 'and otherwise it lies beside the module';

for ([ 'missing.onnx', 'No such file' ], [ 'cut.onnx', 'not a YuNet model' ], [ 'astronaut.png', 'not a YuNet model' ]) {
    my ($said, $passed) = Nginx->new(server => "sx_image_face_model \$ROOT/$_->[0];")->check;
    ok !$passed && $said =~ /\Q$_->[0]\E: .*$_->[1]/, "$_->[0] fails nginx -t" or diag $said;
}

subtest 'the download' => sub {
    plan skip_all => '`make module` has not installed the client' if !-f "$Fixtures::PROJECT/build/huggingface/installed";
    Fixtures::shell("mkdir -p hub/good hub/bad; cp $model hub/good/file; cp cut.onnx hub/bad/file");
    my $hub = Nginx->new(server => <<'END')->start;
location ~ ^/(\w+)/opencv/face_detection_yunet/resolve/main/face_detection_yunet_2023mar.onnx$ {
    alias $ROOT/hub/$1/file;
    add_header X-Repo-Commit 0123456789012345678901234567890123456789;
}
END
    my sub download ($name) {
        my $settings = "HF_HOME=\$PWD/cache-$name HF_ENDPOINT=http://127.0.0.1:@{[ $hub->port ]}/$name";
        return Fixtures::shell("$settings $Fixtures::PROJECT/scripts/face-model got-$name 2>&1; ls got-$name");
    }

    is download('good'), "face_detection_yunet_2023mar.onnx\n", 'it is fetched';
    like download('bad'), qr/SHA-256 is not.*sx_image_face_model\.\n\z/s, 'another file is not kept';
    like download('none'), qr/smart crop will run without faces/, 'and a failure does not stop the build';
    $hub->stop;
};
done_testing;
