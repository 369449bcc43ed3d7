package Nginx;
# A real nginx with the module, on a free loopback port, for as long as the object lives.
use v5.36;

use File::Temp ();
use POSIX 'WNOHANG';
use Test::More ();
use Time::HiRes 'sleep';
use version;

use Client;
use Fixtures;

our $BINARY = $ENV{TEST_NGINX_BINARY} // 'nginx';
our $MODULE = $ENV{TEST_NGINX_MODULE} // "$Fixtures::PROJECT/build/ngx_http_sx_image_module.so";
our ($ADDRESS_SPACE_KB, $LIBRARY_PATH);
our $LOCATIONS = <<'END';
    location /_sx/img/ { sx_image; }
    location /thumbor/ { sx_image thumbor; }
    location /twic/    { sx_image twicpics; }
END

sub about () { state $about = qx($BINARY -V 2>&1) }
sub has_module ($name) { about() =~ /--with-${name}_module/ }
sub is_at_least ($version) { version->parse('v' . (about() =~ m{nginx/([\d.]+)})[0]) >= version->parse("v$version") }

# Takes `main`, `http` and `server` configuration, in which $PORT, $ROOT and $PREFIX stand for its port,
# the fixtures and its own folder. An empty `server` leaves the servers to `http`.
sub new ($class, %parts) {
    my $self = bless { folder => File::Temp->newdir, port => $parts{port} // Client::free_port(), read => 0 }, $class;
    chmod 0777, $self->{folder};
    my @modules = $MODULE;
    my $order = $ENV{TEST_NGINX_IMAGE_FILTER} // '';
    splice @modules, $order eq 'after', 0, '/usr/lib/nginx/modules/ngx_http_image_filter_module.so' if $order;
    push @modules, map { "/usr/lib/nginx/modules/$_.so" } @{ $parts{modules} // [] };
    my $loads = join '', map { "load_module $_;\n" } @modules;
    my $temps = join '', map { "${_}_temp_path $_; " } qw(client_body fastcgi proxy scgi uwsgi);
    $parts{$_} //= '' for qw(main http);
    my $server = $parts{server} // $LOCATIONS;
    $server &&= "server { listen 127.0.0.1:\$PORT; root \$ROOT;\n$server\n}";
    my $text = "${loads}daemon off; pid nginx.pid; error_log error.log info; $parts{main}\nevents { worker_connections 2048; }\n"
        . "http { access_log off; $temps\n$parts{http}\n$server }\n";
    $text =~ s/\$PORT\b/$self->{port}/g;
    $text =~ s/\$ROOT\b/$Fixtures::ROOT/g;
    $text =~ s/\$PREFIX\b/$self->{folder}/g;
    Fixtures::spew("$self->{folder}/nginx.conf", $text);
    return $self;
}

sub command ($self) { ($BINARY, '-p', "$self->{folder}", '-c', 'nginx.conf', '-e', 'error.log') }

# What `nginx -t` says, and whether it was content.
sub check ($self) {
    my $said = qx(@{[ $self->command ]} -t 2>&1);
    return ($said, $? == 0);
}

sub start ($self) {
    # In longer blocks, dav1d's SIMD code overflows valgrind's translator.
    my @valgrind = $ENV{TEST_NGINX_VALGRIND} ? ('valgrind', '-q', '--fair-sched=yes', '--error-markers=[alert]',
        '--vex-guest-max-insns=25', "--suppressions=$Fixtures::PROJECT/t/lib/valgrind.supp", "--log-file=$self->{folder}/valgrind.log") : ();
    my @limit = $ADDRESS_SPACE_KB && !@valgrind ? ('prlimit', '--as=' . 1024 * $ADDRESS_SPACE_KB) : ();
    $self->{owner} = $$;
    $self->{pid} = fork // die "fork: $!";
    if (!$self->{pid}) {
        $ENV{LD_LIBRARY_PATH} = $LIBRARY_PATH if $LIBRARY_PATH;
        exec @limit, @valgrind, $self->command or POSIX::_exit(127);
    }
    for (1 .. 100 * $Client::PATIENCE) {
        return $self if $self->log =~ /start worker process \d/;
        die "nginx did not start:\n" . $self->log if waitpid $self->{pid}, WNOHANG;
        sleep 0.01;
    }
    die 'nginx did not start in time';
}

sub port ($self) { $self->{port} }
sub folder ($self) { "$self->{folder}" }
sub get ($self, $path, @headers) { Client::request($self->{port}, "GET $path", @headers) }
sub reload ($self) { kill 'HUP', $self->{pid} }
sub file ($self, $name) { -e "$self->{folder}/$name" ? Fixtures::slurp("$self->{folder}/$name") : '' }
sub log ($self) { $self->file('error.log') }

sub workers ($self) { Fixtures::slurp("/proc/$self->{pid}/task/$self->{pid}/children") =~ /(\d+)/g }

# Each test waits for what it expects, never for a time.
sub until_true ($condition) {
    for (1 .. 100 * $Client::PATIENCE) { return 1 if $condition->(); sleep 0.01 }
    return 0;
}

sub new_log ($self) {
    my $new = substr $self->log, $self->{read};
    $self->{read} += length $new;
    return $new;
}

# A graceful stop, after which nginx reports any socket that was left open.
sub stop ($self, $expected = qr/(?!)/) {
    my $pid = delete $self->{pid} or return;
    kill 'QUIT', $pid;
    my $stopped;
    for (1 .. 100 * $Client::PATIENCE) {
        last if $stopped = waitpid $pid, WNOHANG;
        sleep 0.01;
    }
    kill 'TERM', $pid and waitpid $pid, 0 if !$stopped;
    my $valgrind = $self->file('valgrind.log');
    my @alarms = grep { /\[(alert|crit|emerg)\]|panicked|exited with code [^0]/ && !/$expected/ } split /\n/, $self->log . $valgrind;
    Test::More::ok($stopped && !@alarms, 'nginx stops with nothing left open and no alert')
        or Test::More::diag(join "\n", @alarms, $valgrind);
}

sub DESTROY ($self) {
    local $?;
    kill 'TERM', $self->{pid} and waitpid $self->{pid}, 0 if $self->{pid} && $self->{owner} == $$;
}

1;
