# Compiles WcfClient.cs against the WCF that comes with PowerShell, and runs it. A compiler's warning is an error.
param([string] $Url, [string] $Audience, [string] $Cases)
$ErrorActionPreference = 'Stop'
$wcf = 'Primitives', 'Http' | ForEach-Object { Join-Path $PSHOME "System.ServiceModel.$_.dll" }
$framework = (Get-ChildItem (Join-Path $PSHOME 'ref') -Filter '*.dll').FullName
Add-Type -Path (Join-Path $PSScriptRoot 'WcfClient.cs') -ReferencedAssemblies ($wcf + $framework)
[WcfClient]::Run($Url, $Audience, $Cases)
